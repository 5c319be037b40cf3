"""The indices of a production model, from a long or a wide table."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from mse.core.errors import InputError
from mse.core.messages import suggest
from mse.readers.tables import axes, contents, headings, numerals
from mse.readers.tables.axes import Axis
from mse.readers.tables.parts import by_step, present, rows_where
from mse.readers.tables.stock_layouts import DATE
from mse.readers.tables.stock_roles import lone_role
from mse.readers.tables.table import Table, fold

_LABELS = ("index", "series", "indexname", "name", "fleet", "survey")
_LABEL_HEADING = re.compile("(index|series|fleet|flt|survey)(id|no|nr|num|number|code|name)?")
_VALUES = ("cpue", "value", "obs", "observed", "index")
_LARGEST_ERROR = 3.0


@dataclass(frozen=True)
class Index:
    """One index: its own rows of a table, the column of its values, and those of their errors."""

    table: Table
    column: str
    error_columns: list[str]
    label: str = ""
    """In a long table, the column that names the series."""


def find_indices(table: Table, taken: Collection[str]) -> tuple[dict[str, Index], dict[str, Index]]:
    """The series in the columns not `taken`: those headed like indices, and the others."""
    free = [key for key in table.columns if key not in {"year", "season", DATE, *taken}]
    numeric = [key for key in free if key != "fleet" and not headings.is_uncertainty(table, key)]
    likely = [
        key
        for key in numeric
        if not (
            headings.is_catch(key)
            or headings.is_annotation(table, key)
            or headings.is_flag(table, key)
        )
    ]
    measured = [key for key in likely if not lone_role(key, by_step(table, key))]
    if label := _label(table, free, likely, measured):
        return _long_indices(table, label, [key for key in measured or likely if key != label]), {}

    def index(key: str) -> Index:
        owners = measured if key in measured else numeric
        return Index(table, key, headings.error_columns(table, key, owners))

    found = {headings.heading(table, key): index(key) for key in numeric}
    others = {name: each for name, each in found.items() if each.column not in likely}
    return {name: each for name, each in found.items() if name not in others}, others


def named_indices(
    table: Table, found: Mapping[str, Index], names: Sequence[str]
) -> dict[str, Index]:
    chosen = [_match(table, name, found) for name in names]
    if len(set(chosen)) < len(chosen):
        raise InputError(f"An index is named twice among {', '.join(names)}. Name each once.")
    return {name: found[name] for name in chosen}


def _label(
    table: Table, free: Sequence[str], likely: Sequence[str], measured: Sequence[str]
) -> str | None:
    """The column that names or numbers the series of a long table."""
    labels = [key for name in _LABELS for key in free if fold(key) == name]
    if label := next((key for key in labels if _names(table, key)), None):
        return label
    if len(measured) != 1:
        return None
    # Series that follow one another repeat no year, so only their spells show them.
    long = fold(measured[0]) in ("obs", "value")
    for key in free:
        headed = bool(_LABEL_HEADING.fullmatch(fold(key)))
        numbered = key in likely and key not in measured and contents.is_whole(by_step(table, key))
        named = headings.is_text(table, key) and not headings.is_remark(key)
        if (named or numbered) and (headed or long) and present(table, key).all():
            in_time = np.array(table.texts(key))[np.argsort(table.numbers("year"), kind="stable")]
            kinds, spells = len(set(in_time)), 1 + np.count_nonzero(in_time[1:] != in_time[:-1])
            if 1 < kinds <= len(table) / 2 and (headed or spells == kinds):
                return key
    return None


def _names(table: Table, key: str) -> bool:
    """Whether a column names series. Numbers do so only if they tell a step's rows apart."""
    table = rows_where(table, present(table, key))
    texts = table.texts(key)
    if not any(numerals.readings(text) for text in texts):
        return bool(texts)
    times = [table.texts(column) for column in ("year", "season") if column in table]
    repeats = len(set(zip(*times, strict=True))) < len(table)
    return key == "fleet" or (repeats and 2 * len(set(texts)) <= len(table))


def _long_indices(table: Table, label: str, likely: Sequence[str]) -> dict[str, Index]:
    values = [key for key in likely if fold(key) in _VALUES] or likely
    if not values:
        return {}
    if len(values) > 1:
        raise table.header_error(
            f"the values of the indices could be in any of {', '.join(values)}. "
            "Head the right column 'value', and give the others other names."
        )
    errors = headings.error_columns(table, values[0], values)
    written = table.labels(label)
    axes.refuse_lookalikes(table, label, written)
    folded = np.array([name.casefold() for name in written])
    given = present(table, values[0])
    return {
        name: Index(rows_where(table, folded == key), values[0], errors, label)
        for key, name in axes.spellings(written).items()
        if given[folded == key].any()
    }


def _match(table: Table, name: str, found: Collection[str]) -> str:
    if name in found:
        return name
    if len(same := [each for each in found if fold(each) == fold(name)]) == 1:
        return same[0]
    if any(fold(k) == fold(name) and headings.is_uncertainty(table, k) for k in table.columns):
        raise table.header_error(
            f"by its heading, '{name}' holds the uncertainty of an index. Name the index itself, "
            "or change the heading if it is one."
        )
    raise InputError(f"{table.name}: no index {name!r} has values. {suggest(name, found)}")


def index_by_step(
    name: str, index: Index, years: np.ndarray, seasons: int, annual: bool, use_errors: bool
) -> tuple[np.ndarray, np.ndarray]:
    """An index and the SD of its log, each by (year, season), on the steps of the catch."""
    values = index.table.numbers(index.column, gaps=True)
    fix = (
        "is not above zero, so has no logarithm. Leave the cell empty or write NA for a gap; if "
        "the column is no index, name those that are with --index."
    )
    index.table.refuse(index.column, values <= 0, fix)
    if np.isnan(values).all():
        raise index.table.error(index.column, 0, f"{name} has no values. Add them or leave it out.")
    table, values = rows_where(index.table, values > 0), values[values > 0]
    row_years = table.integers("year", 0, 9999)
    table.refuse(
        "year",
        (row_years < years[0]) | (row_years > years[-1]),
        f"is outside the years of the catch, {years[0]}–{years[-1]}. Correct the year, or "
        "choose the years to fit with --years.",
    )
    dimensions = {
        "year": Axis(years.tolist(), row_years - years[0]),
        "season": _season_axis(name, table, seasons, annual),
    }
    errors = log_sd(name, table, index.error_columns) if use_errors else values * np.nan
    observed, sd = (
        axes.arrange(table, index.column, v, dimensions, None) for v in (values, errors)
    )
    if annual and observed.shape[1] > 1:
        counts = np.isfinite(sd).sum(axis=1, keepdims=True)
        sd = np.nansum(sd, axis=1, keepdims=True) / np.where(counts, counts, np.nan)
        observed = _annual_index(name, table, observed)
    return observed, sd


def _season_axis(name: str, table: Table, seasons: int, annual: bool) -> Axis:
    seasonal = "season" in table and present(table, "season").any()
    numbers = axes.season_numbers(table) if seasonal else np.ones(len(table), dtype=np.int64)
    if annual:
        return Axis(range(1, numbers.max() + 1), numbers - 1)
    fix = "Use the same seasons in both, or fit by year with --annual."
    if seasons > 1 and not seasonal:
        raise table.header_error(f"the catch has {seasons} seasons, but {name} has none. {fix}")
    table.refuse("season", numbers > seasons, f"is past the catch's last season, {seasons}. {fix}")
    return Axis(range(1, seasons + 1), numbers - 1)


def log_sd(name: str, table: Table, columns: Sequence[str]) -> np.ndarray:
    """An SE is taken to be that of the log; a CV becomes √ln(1 + CV²)."""
    if not columns:
        return np.full(len(table), np.nan)
    if len(columns) > 1:
        raise table.header_error(
            f"{' and '.join(columns)} both give the error of {name}. Keep one."
        )
    values = table.numbers(columns[0], gaps=True)
    table.refuse(
        columns[0],
        (values <= 0) | (values > _LARGEST_ERROR),
        f"is not above 0 and at most {_LARGEST_ERROR:g}. Give a CV as a proportion, or the SE of "
        "the log of the index; leave the cell empty if it is unknown.",
    )
    return np.sqrt(np.log1p(values**2)) if headings.is_cv(table, columns[0]) else values


def _annual_index(name: str, table: Table, observed: np.ndarray) -> np.ndarray:
    """The geometric mean over seasons, from ln I = year effect + season effect by least squares.

    A plain mean would move whenever a season that runs high or low is missing.
    """
    rows, columns = np.nonzero(np.isfinite(observed))
    years, seasons = np.unique(rows), np.unique(columns)
    design = np.hstack([rows[:, None] == years, columns[:, None] == seasons]).astype(float)
    effects, _, rank, _ = np.linalg.lstsq(design, np.log(observed[rows, columns]))
    if rank < design.shape[1] - 1:
        raise InputError(
            f"{table.name}: {name} moves to other seasons with no year of overlap, so its years "
            "cannot be compared. Split it into two indices, or fit by season."
        )
    annual = np.full((len(observed), 1), np.nan)
    annual[years, 0] = np.exp(effects[: len(years)] + effects[len(years) :].mean())
    return annual
