"""The report of a run that has already been stored."""

import os
import shutil
from pathlib import Path

from mse.api.results import Results, open_results
from mse.core.errors import InputError
from mse.store.cache.kept_groups import link_or_copy
from mse.store.layout import RESULTS_STORE, STATUS_STORES, open_tree, read_attributes
from mse.store.output_folder import Draft, drafting
from mse.store.succession import identity, stores_in
from mse.views import run_files as outputs
from mse.views.fit_files import rewrite_fit_files
from mse.views.kobe_files import rewrite_kobe_files
from mse.views.report.destination import REPORT, report_name

_STATUS_WRITERS = {"fit": rewrite_fit_files, "kobe": rewrite_kobe_files}


def write_report(results: Results | str | os.PathLike[str], *, every_model: bool = False) -> Path:
    """Write the report, figures and tables beside a store, and return the report's path.

    It needs neither the study file nor its data, and executes nothing that the store names.

    Arguments:
        results: `Results`, or the output folder or store of a run, a fit or Kobe advice.
        every_model: Saves figures for every operating model, and not only the first.

    >>> mse.write_report("out").name
    'report.html'
    """
    store = results.path if isinstance(results, Results) else _find_store(Path(results))
    status = next((node for node in _STATUS_WRITERS if (store / node).is_dir()), None)
    if not (status or (store / "projections").is_dir()):
        raise InputError(f"{store}: this store holds no projections. Run the study.")
    if store.suffix != ".zarr":
        raise InputError(f"{store}: rename this store so that its name ends in .zarr.")
    if not status:
        _check_alone(store)
    page = report_name(store.parent, store.name) if status else REPORT
    with drafting(store.parent, store.name, [page]) as draft:
        _carry_over(store, draft)
        if status:
            _STATUS_WRITERS[status](draft.folder / page, open_tree(draft.store.path))
        else:
            outputs.write_run(open_results(draft.store.path), every_model=every_model)
    return store.parent / page


def _check_alone(store: Path) -> None:
    """A renamed store's tables and report would pass for those of the run beside it."""
    standing = stores_in(store.parent).get(RESULTS_STORE)
    if standing and identity(standing) != identity(read_attributes(store)):
        raise InputError(
            f"{store}: its report and tables would replace those of the {RESULTS_STORE} beside "
            "it. Move it to a folder of its own."
        )


def _find_store(given: Path) -> Path:
    """A run's before any other. Opening a large store takes a second, so it is spared that."""
    for store in (*(given / name for name in (RESULTS_STORE, *STATUS_STORES)), given):
        if (store / "zarr.json").exists() and read_attributes(store).get("complete"):
            return store
    return open_results(given).path


def _carry_over(store: Path, draft: Draft) -> None:
    """A store lists the files beside it, so it is published again with them. Chunks are linked."""
    for entry in store.iterdir():
        if entry.is_dir():
            shutil.copytree(entry, draft.store.path / entry.name, copy_function=link_or_copy)
        else:
            shutil.copyfile(entry, draft.store.path / entry.name)
