"""A table of SSB/SSBmsy and F/Fmsy by model and year, from any assessment program."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from mse.readers.tables import axes, numerals
from mse.readers.tables.table import Table, fold, read_table

_BIOMASS = ("ssb_ssbmsy", "sb_sbmsy", "b_bmsy", "ssb_bmsy", "s_smsy", "stock")
_PRESSURE = ("f_fmsy", "h_hmsy", "u_umsy", "harvest")
_NAMES = {
    "model": ("run", "model_name"),
    "year": ("yr",),
    "ssb_ssbmsy": _BIOMASS,
    "f_fmsy": _PRESSURE,
    "ssb_ssbmsy_se": tuple(f"{name}_se" for name in _BIOMASS),
    "f_fmsy_se": tuple(f"{name}_se" for name in _PRESSURE),
    "correlation": (),
    "catch_level": ("tac",),
    "catch": (),
    "weight": (),
}


@dataclass(frozen=True)
class Ratios:
    """`rows` has every known column but `weight`; `catch_level` is None outside forecasts."""

    rows: pd.DataFrame
    factors: pd.DataFrame
    weights: dict[str, float]
    sha256: str


def read_ratios(path: Path, floor: float, unnamed: str = "model") -> Ratios:
    """Any further column that is constant within each model is a factor.

    A forecast has collapsed once SSB/SSBmsy is at or below `floor`.
    """
    table = read_table(path, _NAMES)
    models = _models(table) if "model" in table else [unnamed] * len(table)
    rows = pd.DataFrame({"model": models, "year": table.integers("year", 0, 9999)})
    rows["catch_level"] = pd.Series(_levels(table), dtype=object)
    fix = "Give each row its own model, year and, in a forecast, catch_level."
    table.refuse("year", rows.duplicated().to_numpy(), f"repeats an earlier row. {fix}")
    fitted = rows["catch_level"].isna().to_numpy()
    for name in ("ssb_ssbmsy", "f_fmsy", "ssb_ssbmsy_se", "f_fmsy_se", "correlation", "catch"):
        if name not in table and name not in ("ssb_ssbmsy", "f_fmsy"):
            rows[name] = np.nan
            continue
        rows[name] = values = table.numbers(name, gaps=True)
        if name == "correlation":
            table.refuse(name, np.abs(values) > 1, "is not from -1 to 1. Correct it.")
        else:  # a forecast may hold anything once the stock has collapsed
            bad = (values < 0) & (fitted | ~_collapsed(rows, floor))
            table.refuse(name, bad, "is negative. Give the value itself, not its logarithm.")
    others = {key: table.texts(key) for key in table.columns if key not in _NAMES}
    by_model = pd.DataFrame(others, index=pd.Index(models)).groupby(level=0, sort=False)
    factors = by_model.first().loc[:, (by_model.nunique() == 1).all()]
    return Ratios(rows, factors, _weights(table, models), table.sha256)


def _models(table: Table) -> list[str]:
    """Each row's model. A slip in spelling would split one model's years between two."""
    written = table.labels("model")
    chosen = axes.spellings(written)
    models = [chosen[name.casefold()] for name in written]
    years: dict[str, set[int]] = {}
    for name, year in zip(models, table.integers("year", 0, 9999).tolist(), strict=True):
        years.setdefault(name, set()).add(year)
    seen: dict[str, str] = {}
    for name in years:
        # M+10% and M-10% are nearly alike too, but cover the same years.
        other = seen.setdefault(fold(name), name)
        if other != name and years[name].isdisjoint(years[other]):
            fix = "Spell them alike if they are the same; if not, give them distinct names."
            raise table.error("model", models.index(name), f"'{name}' is nearly '{other}'. {fix}")
    return models


def _collapsed(rows: pd.DataFrame, floor: float) -> np.ndarray:
    low = rows["year"].where(rows["ssb_ssbmsy"] <= floor)
    first = low.groupby([rows["model"], rows["catch_level"].astype(str)]).transform("min")
    return (rows["year"] >= first).to_numpy()


def _levels(table: Table) -> list[float | str | None]:
    """Numbers if all are, and otherwise names such as 80%."""
    if "catch_level" not in table:
        return [None] * len(table)
    texts = [None if t.casefold() in numerals.MISSING else t for t in table.texts("catch_level")]
    if all(text is None or numerals.readings(text) for text in texts):
        return [None if np.isnan(x) else float(x) for x in table.numbers("catch_level", gaps=True)]
    return list(texts)


def _weights(table: Table, models: list[str]) -> dict[str, float]:
    if "weight" not in table:
        return {}
    values = table.numbers("weight")
    table.refuse("weight", values < 0, "is negative. Correct it.")
    first = pd.Series(values).groupby(np.array(models)).transform("first").to_numpy()
    table.refuse("weight", values != first, "differs from the model's first row. Give it one.")
    return dict(zip(models, values.tolist(), strict=True))
