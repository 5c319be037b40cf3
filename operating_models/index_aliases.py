"""The names under which procedures see an operating model's indices."""

from collections.abc import Iterable, Mapping

import xarray as xr

from mse.core.errors import InputError
from mse.core.messages import key_path, suggest


def seen_indices(names: Iterable[str], aliases: Mapping[str, str]) -> dict[str, str]:
    """The model's own name for each index that procedures see, by the name that they see.

    An alias replaces an index's name, and hides any other index that is so named.
    """
    names = list(names)
    for alias, own in aliases.items():
        if own not in names:
            place = key_path(("index_aliases", alias))
            raise InputError(f"{place}: the model has no index {own!r}. {suggest(own, names)}")
    renamed = {own: alias for alias, own in aliases.items()}
    return {renamed.get(own, own): own for own in names if own in renamed or own not in aliases}


def seen_indices_of(history: xr.Dataset) -> dict[str, str]:
    """The same, of a built or a stored operating model."""
    names = history.variables["index"].values.tolist()
    return seen_indices(names, history.attrs.get("index_aliases", {}))


def record_aliases(tree: xr.DataTree, aliases: Mapping[str, str]) -> None:
    """Put the aliases in the root of a built model, and state them in its notes."""
    if aliases:
        notes = [f"Procedures that read {alias} are given {own}." for alias, own in aliases.items()]
        tree.attrs |= {"index_aliases": dict(aliases), "notes": [*tree.attrs["notes"], *notes]}
