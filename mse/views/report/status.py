"""The reports of `mse fit` and `mse kobe`: a stock's status, from real data."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from mse.core.rounding import percent, rounded
from mse.views.report.page import Picture, picture, write_page
from mse.views.report.tables import Table, plain_table
from mse.views.report.words import named_quantities

_QUADRANTS = {
    "green": "neither overfished nor being overfished",
    "yellow": "overfished, but not being overfished",
    "orange": "not overfished, but being overfished",
    "red": "overfished, and being overfished",
}
_INTERVAL = {"median": "Median", "lower": "Lower 95%", "upper": "Upper 95%"}
_FIT_FIGURES = {
    "kobe": "Stock size against fishing pressure (Kobe plot)",
    "trajectories": "The stock and the fishery through time",
    "indices": "How well the model follows the indices of abundance",
    "production": "What the stock produces at each size",
    "priors": "What was assumed before the fit, and what the data made of it",
    "traces": "The sampler's chains",
}
_FIT_TABLES = {
    "risk": "Risks under constant catches (t)",
    "sensitivity": "Sensitivity to the settings",
    "retrospective": "Fits without the last years",
    "hindcast": "Predictions of the next year's indices",
    "runs_test": "Runs test of the residuals",
    "kobe": "The chance of each Kobe quadrant, by year",
    "summary": "Every estimate, by year",
}
_KOBE_FIGURES = {
    "phase": "Stock size against fishing pressure (Kobe plot)",
    "trajectories": "Stock size and fishing pressure through time",
    "chicken-feet": "Forecasts under each catch level",
    "matrix": "The Kobe II strategy matrix",
}
_KOBE_COLUMNS = {
    "model": "Model",
    "catch_level": "Catch level",
    "year": "Year",
    "method": "Method",
    "ssb_ssbmsy": "SSB/SSBmsy",
    "f_fmsy": "F/Fmsy",
    **{colour: f"P({colour})" for colour in _QUADRANTS},
}


def write_fit_report(
    path: Path, tree: xr.DataTree, tables: Mapping[str, pd.DataFrame], record: Mapping[str, Any]
) -> None:
    """Its figures stand beside `path`. `record` has the store's warnings and versions."""
    summary, last = tables["summary"], tables["kobe"].iloc[-1]
    year = int(last["year"])
    now = summary[(summary["year"] >= year).fillna(True)]
    size, pressure = (
        _interval(*now.loc[now["quantity"] == name, list(_INTERVAL)].iloc[0])
        for name in ("ssb_ssbmsy", "f_fmsy")
    )
    headings = {"quantity": "Quantity", "year": "Year", **_INTERVAL}
    _write(
        path,
        tree,
        record,
        title=f"Stock assessment to {year}",
        lead=f"A biomass dynamic model puts biomass at the start of {year} at {size} times the "
        f"level that gives the maximum sustainable yield (MSY). Fishing pressure during {year} "
        f"was {pressure} times its MSY level.",
        chances=last,
        tables=[
            plain_table("Status, reference points and parameters", named_quantities(now), headings)
        ],
        more=[plain_table(text, tables[key]) for key, text in _FIT_TABLES.items() if key in tables],
        pictures=_pictures(path.parent, "fit", _FIT_FIGURES),
    )


def write_kobe_report(
    path: Path, tree: xr.DataTree, tables: Mapping[str, pd.DataFrame], record: Mapping[str, Any]
) -> None:
    """As `write_fit_report`."""
    status, year = tables["status"], int(tree.attrs["year"])
    last = status[status["model"] == tree.attrs["headline"]].iloc[-1]
    size, pressure = (
        _interval(last[name], last[f"{name}_lower"], last[f"{name}_upper"])
        for name in ("ssb_ssbmsy", "f_fmsy")
    )
    more = [plain_table("The models and their weights", tables["models"])]
    if "matrix" in tables:
        more.insert(0, plain_table("Forecasts by catch level", tables["matrix"], _KOBE_COLUMNS))
    _write(
        path,
        tree,
        record,
        title=f"Stock status in {year}",
        lead=f"In the row “{last['model']}” below, spawning biomass in {last['year']} is "
        f"{size} times the level that gives the maximum sustainable yield (MSY). Fishing "
        f"pressure in {last['f_year']} was {pressure} times its MSY level.",
        chances=last,
        tables=[plain_table("Status by model", status[status["year"] == year], _KOBE_COLUMNS)],
        more=more,
        pictures=_pictures(path.parent, "kobe", _KOBE_FIGURES),
    )


def _interval(median: float, lower: float, upper: float) -> str:
    if pd.isna(lower):
        return rounded(median)
    return f"{rounded(median)} (95% interval {rounded(lower)} to {rounded(upper)})"


def _pictures(folder: Path, prefix: str, captions: Mapping[str, str]) -> list[Picture]:
    files = {text: folder / f"figures/{prefix}-{stem}.png" for stem, text in captions.items()}
    return [picture(file, text) for text, file in files.items() if file.exists()]


def _write(
    path: Path,
    tree: xr.DataTree,
    record: Mapping[str, Any],
    chances: pd.Series,
    **content: str | list[Table] | list[Picture],
) -> None:
    apart = ("warnings", "notes", "input_hashes")
    settings = {key: _parsed(value) for key, value in tree.attrs.items() if key not in apart}
    write_page(
        path,
        "status.html",
        charts=False,
        warnings=record.get("warnings", tree.attrs["warnings"]),
        notes=tree.attrs["notes"],
        quadrants=[
            (colour, percent(chances[colour]), meaning)
            for colour, meaning in _QUADRANTS.items()
            if not pd.isna(chances[colour])
        ],
        settings=json.dumps(settings, indent=2, ensure_ascii=False, default=str),
        hashes=_parsed(tree.attrs.get("input_hashes", {})),
        versions=record["versions"],
        **content,
    )


def _parsed(value: Any) -> Any:
    """Tables of settings are stored as JSON text."""
    try:
        return json.loads(value) if isinstance(value, str) and value.startswith("{") else value
    except ValueError:
        return value
