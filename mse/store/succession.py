"""What becomes of the results in a folder when new ones arrive.

Nothing that the new results lack is deleted, and nothing that contradicts them stays beside them.
"""

import filecmp
import hashlib
import json
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import Any

from mse.core.errors import InputError
from mse.store.layout import RESULTS_STORE, STATUS_STORES, STUDY_STORES, read_attributes
from mse.store.shared_tables import SHARED_TABLES, Owner, add_standing_rows

EARLIER = "earlier"
"""The subfolder that holds earlier runs, each whole in a folder of its own."""

_EXPORT, _EXPORT_MARK = "export", ".mse-export.json"
_OWN_FILE = re.compile(r"(figures/)?\w[\w.-]*")
_NAMES_SHOWN = 3

Attributes = Mapping[str, Any]


@dataclass
class Plan:
    """The steps that publish a draft. Paths start from the output folder."""

    copies: list[tuple[str, str]] = field(default_factory=list)
    moves: list[tuple[str, str]] = field(default_factory=list)
    """In order. None replaces anything, so that each can be undone, or seen to be done."""
    listings: dict[str, list[str]] = field(default_factory=dict)
    """The files that now stand beside a store whose own were renamed."""
    message: str = ""


def plan_succession(out: Path, new: Path, bin_: Path) -> Plan:
    """How the store `new` and its files enter `out`. What is replaced goes in `bin_`."""
    plan, stores, arriving = Plan(), stores_in(out), read_attributes(new)
    incoming, previous = files_of(arriving), stores.get(new.name)
    unchanged = previous is not None and identity(previous) == identity(arriving)
    reasons = {} if unchanged else _reasons_to_keep(out, new.name, arriving, stores)
    staying = {k: files_of(v) for k, v in stores.items() if k != new.name and k not in reasons}
    shared = set().union(*staying.values())
    drafted, binned = (each.relative_to(out).as_posix() for each in (new.parent, bin_))

    fate = _keep_whole(out, {name: stores[name] for name in reasons}, shared, plan)
    if reasons:
        plan.message += f": {next(iter(reasons.values()))}."
    for holder in staying.keys() & set(STATUS_STORES):
        if held := staying[holder] & incoming:
            aside = {name: name_aside(holder, name) for name in held}
            fate = aside | fate
            plan.listings[holder] = sorted(aside.get(name, name) for name in staying[holder])

    if new.name in STUDY_STORES:
        changes = _join_tables(new, out, [stores[k] for k in STUDY_STORES if k in staying])
        incoming = {name for name in incoming | changes.keys() if changes.get(name, True)}
    going = {new.name, *reasons}
    replaced = set().union(*(files_of(stores.get(name, {})) for name in going)) - shared
    replaced |= incoming | set(fate.values())
    # Files leave before their store and arrive after theirs, so that none stands beside another's.
    leaving = [*sorted(replaced - fate.keys()), *(fate.keys() - going), *sorted(going)]
    moves = ((name, fate.get(name, f"{binned}/{name}")) for name in leaving)
    plan.moves = [move for move in moves if (out / move[0]).exists()]
    plan.moves += [(f"{drafted}/{name}", name) for name in (new.name, *sorted(incoming))]
    return plan


def _keep_whole(
    out: Path, stores: Mapping[str, Attributes], shared: set[str], plan: Plan
) -> dict[str, str]:
    """Where these stores and their files go. Files `shared` with a store that stays are copied."""
    if not stores:
        return {}
    names, files = " and ".join(stores), set().union(*map(files_of, stores.values()))
    files = {name for name in files if (out / name).exists()}
    exported = [_EXPORT] * (RESULTS_STORE in stores and _has_export(out))
    for folder in sorted(out.glob(f"{EARLIER}/*")):
        held = {(name, identity(each)) for name, each in stores_in(folder).items()}
        same = all((name, identity(each)) in held for name, each in stores.items())
        if same and not exported and all(_is_copy(folder / each, out / each) for each in files):
            plan.message = f"The earlier {names} is kept whole in {folder}"
            return {}
    place = _earlier_folder(out)
    plan.message = f"Moved the earlier {names}, with all its files, to {out / place}"
    plan.copies = [(name, f"{place}/{name}") for name in sorted(files & shared)]
    return {name: f"{place}/{name}" for name in (*exported, *(files - shared), *stores)}


def _is_copy(one: Path, other: Path) -> bool:
    return one.is_file() and filecmp.cmp(one, other, shallow=False)


def stores_in(folder: Path) -> dict[str, Attributes]:
    """The attributes of each store of ours. Someone else's is no concern of ours."""
    stores: dict[str, Attributes] = {}
    for store in sorted(folder.glob("*.zarr")):
        with suppress(InputError):
            stores[store.name] = read_attributes(store)
    return stores


def files_of(attributes: Attributes) -> set[str]:
    """What a store says stands beside it. A name that would leave its folder is not believed."""
    return {name for name in attributes.get("files", ()) if _OWN_FILE.fullmatch(name)}


def name_aside(store_name: str, name: str) -> str:
    """What a store's file is called where another store's file has its usual name."""
    file = PurePosixPath(name)
    return str(file.with_name(f"{Path(store_name).stem}-{file.name}"))


def identity(attributes: Attributes) -> str:
    """The same for two stores that hold the same numbers of the same study."""
    facts = [attributes.get(key) for key in ("checksums", "study", "procedures")]
    return hashlib.sha256(json.dumps(facts).encode()).hexdigest()[:24]


def _reasons_to_keep(
    out: Path, name: str, new: Attributes, stores: Mapping[str, Attributes]
) -> dict[str, str]:
    """The stores that must move to a subfolder, and why."""
    if name not in STUDY_STORES:
        return {}
    reasons = {}
    for other in sorted(stores.keys() & set(STUDY_STORES), key=lambda each: each != name):
        old = stores[other]
        dropped = [each for kind, each in _names(old) if (kind, each) not in _names(new)]
        files = {each.get("study_file") for each in (old, new)}
        if other == name and dropped:
            more = " and others" * (len(dropped) > _NAMES_SHOWN)
            reasons[other] = f"the new one lacks {', '.join(dropped[:_NAMES_SHOWN])}{more}"
        elif old["format_version"] != new["format_version"]:  # it cannot be made again
            reasons[other] = "it was made by an earlier version of mse"
        elif len(files if other == name else files - {None}) > 1:  # None: built in Python
            reasons[other] = "it is of another study file"
        elif other != name and not _agree(old, new):
            reasons[other] = f"it does not agree with the new {name}"
        elif other == name == RESULTS_STORE and _has_export(out):
            reasons[other] = "it was exported"
    return reasons


def _names(attributes: Attributes) -> list[Owner]:
    models = json.loads(attributes.get("study", "{}")).get("operating_models", ())
    procedures = json.loads(attributes.get("procedures", "{}"))
    named = {"operating_model": models, "procedure": procedures}
    return [(kind, name) for kind, names in named.items() for name in names]


def _agree(one: Attributes, other: Attributes) -> bool:
    """Whether they are of one study, and mean the same by each name."""
    ones, others = one.get("fingerprints", {}), other.get("fingerprints", {})
    common = ones.keys() & others.keys()
    related = common or (one.get("study_file") and one["study_file"] == other.get("study_file"))
    return bool(related) and all(ones[name] == others[name] for name in common)


def _has_export(out: Path) -> bool:
    return (out / _EXPORT / _EXPORT_MARK).is_file()


def _earlier_folder(out: Path) -> str:
    taken = (each.name.removeprefix("run-") for each in out.glob(f"{EARLIER}/run-*"))
    return f"{EARLIER}/run-{max((int(each) for each in taken if each.isdecimal()), default=0) + 1}"


def _join_tables(new: Path, out: Path, staying: Sequence[Attributes]) -> dict[str, bool]:
    """Draft the tables that `new` shares with stores that stay; tell whether each then changes.

    A run's tables are its own. Otherwise a table has the rows of the stores that stand, so that
    conditioning one model, or tuning one procedure, does not empty a run's.
    """
    owners = {owner for each in staying for owner in _names(each)}
    own, changes = files_of(read_attributes(new)), {}
    for name in set().union(*map(files_of, staying)) & SHARED_TABLES:
        drafted = new.parent / name
        if not (new.name == RESULTS_STORE and name in own):
            add_standing_rows(drafted, out / name, owners)
        changes[name] = drafted.exists() and not _is_copy(out / name, drafted)
    return changes
