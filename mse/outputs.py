"""The tables and figures that stand beside a store in the output folder."""

from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from mse.results import Results
from mse.statistics import StatisticSettings
from mse.store import read_attributes, safe_name
from procedures.errors import InputError

PERFORMANCE_TABLE = "performance.csv"
CONDITIONING_TABLE = "conditioning.csv"

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def run_files(models: Iterable[str]) -> list[str]:
    """What a run of these operating models writes beside its store."""
    stems = [_figure(kind, model) for model in models for kind in ("ssb", "catch")]
    return [PERFORMANCE_TABLE, *(stem + suffix for stem in stems for suffix in (".png", ".pdf"))]


def files_of_previous_run(store: Path) -> list[Path]:
    nodes = [node.name for node in (store / "projections").glob("*") if node.is_dir()]
    return [store.parent / name for name in run_files(nodes)] if nodes else []


def check_destination(store: Path, files: Iterable[str]) -> None:
    """Refuse, before any work, to replace anything that an earlier run did not write."""
    if store.exists():
        read_attributes(store)
        return
    for name in files:
        if (store.parent / name).exists():
            raise InputError(
                f"{store.parent / name} exists, but no {store.name} shows that mse wrote it. "
                "Move it, or name another folder with --out."
            )


def write_run(results: Results, settings: StatisticSettings, stale: Iterable[Path]) -> None:
    """Write the table and figures of a run, in place of those of the run that it replaced."""
    from mse.figures.projections import plot_catch, plot_ssb
    from mse.figures.style import save

    for file in stale:
        file.unlink(missing_ok=True)
    folder, study = results.path.parent, results.study
    write_table(results.performance, folder / PERFORMANCE_TABLE)
    for model in study["operating_models"]:
        projections = {name: results.projection(model, name) for name in study["procedures"]}
        history = results.history(model)
        save(plot_ssb(projections, history, settings), folder / _figure("ssb", model))
        save(plot_catch(projections, history), folder / _figure("catch", model))


def write_table(table: pd.DataFrame, path: Path) -> None:
    """Write CSV in which a spreadsheet takes no text for a formula."""
    texts = [name for name in table.columns if not pd.api.types.is_numeric_dtype(table[name])]
    safe = table.assign(**{name: table[name].map(_as_text) for name in texts})
    content = safe.to_csv(index=False, lineterminator="\n")
    # Excel needs the byte-order mark to read accents; without any, it would only trouble R.
    path.write_bytes(content.encode("ascii" if content.isascii() else "utf-8-sig"))


def _as_text(text: str) -> str:
    return "'" + text if text.lstrip(" ").startswith(_FORMULA_STARTS) else text


def _figure(kind: str, model: str) -> str:
    return f"figures/{kind}-{safe_name(model)}"
