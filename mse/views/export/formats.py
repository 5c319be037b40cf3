"""Writing the chosen formats as one export."""

import os
from collections.abc import Sequence
from pathlib import Path

from mse.results.stored import StoredRun, shown_warnings
from mse.views.export import flquants, netcdf, slick, tables, tidy
from mse.views.export.folder import replacing
from mse.views.export.selection import Selection, choose

_WRITERS = {
    "csv": tidy.write_csv,
    "flr": tidy.write_flr,
    "rds": flquants.write_flquants,
    "slick": slick.write_slick,
    "netcdf": netcdf.write_netcdf,
    "markdown": tables.write_markdown,
    "xlsx": tables.write_xlsx,
}
_DEFAULT = ("csv", "markdown", "xlsx")


def export(
    results: StoredRun,
    out: str | os.PathLike[str] | None,
    formats: Sequence[str],
    models: Sequence[str],
    procedures: Sequence[str],
) -> Path:
    all_models = results.performance["operating_model"].unique().tolist()
    all_procedures = list(results.procedures)
    selection = Selection(
        results,
        choose(models or all_models, all_models, "operating model", results),
        choose(procedures or all_procedures, all_procedures, "procedure", results),
    )
    chosen = choose(formats or _DEFAULT, list(_WRITERS), "export format", results)
    target = (results.path.resolve().parent / "export" if out is None else Path(out)).resolve()
    with replacing(target) as folder:
        for name in chosen:
            _WRITERS[name](selection, folder)
        _write_remarks(selection, folder)
    return target


def _write_remarks(selection: Selection, folder: Path) -> None:
    """A CSV file has no room for warnings, so they stand beside it."""
    lines = [f"WARNING: {text}" for text in shown_warnings(selection.results)]
    lines += [selection.origin, *(f"Note: {text}" for text in selection.results.notes)]
    (folder / "README.txt").write_text("\n\n".join(lines) + "\n", encoding="utf-8")
