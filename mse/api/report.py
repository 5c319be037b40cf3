"""The report of a run that has already been stored."""

import os
import shutil
from pathlib import Path

from mse.api.results import Results, open_results
from mse.core.errors import InputError
from mse.store.cache.kept_groups import link_or_copy
from mse.store.layout import RESULTS_STORE, read_attributes
from mse.store.output_folder import Draft, drafting
from mse.views import run_files as outputs
from mse.views.report.destination import REPORT


def write_report(results: Results | str | os.PathLike[str], *, every_model: bool = False) -> Path:
    """Write `report.html`, the figures and the tables beside a run's store; return the page.

    It needs neither the study file nor its data, and executes nothing that the store names.
    Operating models after the first get saved figures only with `every_model`.
    """
    store = results.path if isinstance(results, Results) else _find_store(Path(results))
    if not (store / "projections").is_dir():
        raise InputError(f"{store}: this store holds no projections. Run the study.")
    if store.suffix != ".zarr":
        raise InputError(f"{store}: rename this store so that its name ends in .zarr.")
    with drafting(store.parent, store.name, [REPORT]) as draft:
        _carry_over(store, draft)
        outputs.write_run(open_results(draft.store.path), every_model=every_model)
    return store.parent / REPORT


def _find_store(given: Path) -> Path:
    """Opening a large store takes a second, so the usual case is spared it."""
    store = given / RESULTS_STORE
    if store.exists() and read_attributes(store).get("complete"):
        return store
    return open_results(given).path


def _carry_over(store: Path, draft: Draft) -> None:
    """A store lists the files beside it, so it is published again with them. Chunks are linked."""
    for entry in store.iterdir():
        if entry.is_dir():
            shutil.copytree(entry, draft.store.path / entry.name, copy_function=link_or_copy)
        else:
            shutil.copyfile(entry, draft.store.path / entry.name)
