"""The tables of a report that a run's dynamics are rebuilt from, as arrays."""

import re
from functools import cached_property
from itertools import pairwise, takewhile

import numpy as np
import pandas as pd

from mse.core.errors import InputError
from mse.readers.ss3.report import Report

_TABLES = ("DEFINITIONS", "TIME_SERIES", "NUMBERS_AT_AGE", "AGE_SELEX")
VARYING = "_(?:BLK|DEV|ENV|Trend)"
"""What follows a parameter's label in those that make it change with time."""
_WEIGHTS = "MEAN_BODY_WT(Begin)"
_BY_SEX = ("Asel", "Aret", "Amort")  # the same in all seasons, and printed only when they change
_PREDATOR = 4
_YEARS_BEFORE_START = 3  # they hold the benchmark, virgin and initial states


def unknown_layout(report: Report, problem: str) -> InputError:
    """For what may be a version's own way of writing, and so no fault of the file."""
    return InputError(
        f"{report.path}: {problem}. If the file is as Stock Synthesis {report.version} wrote it, "
        "mse does not know this layout: repeat the run with a newer version, with detailed output. "
        "If it was edited or damaged, copy it again."
    )


def carried_on(values: np.ndarray) -> np.ndarray:
    """By year, with each NaN replaced by the year before's value."""
    filled = np.array(values)
    for before, now in pairwise(filled):
        np.copyto(now, before, where=np.isnan(now))
    return filled


class RunTables:
    """Arrays by year start at `first_row`, the benchmark's, and are NaN where nothing is printed.

    A group is one morph in one area. Rates are the run's own, per year.
    """

    def __init__(self, report: Report) -> None:
        self.report = report
        for keyword in _TABLES:
            report.text(keyword)  # names a table that is switched off
        series = report.table("TIME_SERIES", "Area")
        self.series = series[series["era"].isin(["TIME", "FORE"])]
        fitted = self.series.loc[self.series["era"] == "TIME", "yr"]
        self.years = np.arange(fitted.min(), fitted.max() + 1)
        self.final_year = int(self.years[-1])
        self.first_row = int(self.years[0]) - _YEARS_BEFORE_START
        self.last_row = int(self.series["yr"].max())
        self.durations = np.array(self.definition("Season_Durations"), dtype=float)
        self.fisheries = [int(name[9:]) for name in series if name.startswith("dead(b):_")]
        self.fleets = self._fleets()
        self.pope = any(name.startswith("hrate:") for name in series)
        self.empirical = self.definition("Empirical_wt_at_age") == ["1"] or (
            report.has(_WEIGHTS) and "wtatage" in report.text(_WEIGHTS)[:200]
        )
        self._factors: dict[str, np.ndarray] = {}
        if (self.fleets["type"] == _PREDATOR).any():
            raise self.refusal("a predator fleet")

        at_age = report.table("NUMBERS_AT_AGE", "Area")
        self._at_age = at_age[at_age["beg/mid"] == "B"]
        self.ages = [str(name) for name in at_age if str(name).isdecimal()]
        described = at_age[["area", "morph", "sex", "bio_pattern"]].drop_duplicates().astype(int)
        self.groups = described.sort_values(["area", "morph"]).reset_index(drop=True)

    def refusal(self, what: str, fix: str = "Leave the run out.") -> InputError:
        return InputError(f"{self.report.path}: a run with {what} cannot be rebuilt. {fix}")

    def unknown(self, problem: str) -> InputError:
        return unknown_layout(self.report, problem)

    def definition(self, *keys: str) -> list[str]:
        """The words after the first of these keys in DEFINITIONS, or none."""
        for words in self.report.rows("DEFINITIONS"):
            for key in keys:
                if words[0].casefold().rstrip(":").split("(")[0] == key.casefold():
                    return words[1:]
        return []

    def row(self, years: np.ndarray | int) -> np.ndarray:
        return np.asarray(years) - self.first_row

    @cached_property
    def numbers(self) -> np.ndarray:
        """Thousands of fish at the start of each (year, season), by (group, age)."""
        return self._by_group(self._at_age)

    @cached_property
    def mortality(self) -> np.ndarray:
        """M by (year, season, group, age). Older reports give the final year's alone."""
        if not self.has_mortality_by_year:
            return np.broadcast_to(self.biology("m"), self.numbers.shape)
        by_year = self._by_group(self.report.table("Natural_Mortality", "Area"))
        final = by_year[self.row(self.final_year)]
        final = final if np.isfinite(final).all() else self.biology("m")
        return np.where(np.isnan(by_year), final, by_year)

    @cached_property
    def weight(self) -> np.ndarray:
        """Kilograms at the start of each (year, season), by (group, age)."""
        values = np.full(
            (*self.numbers.shape[:2], self.groups["morph"].max(), len(self.ages)), np.nan
        )
        if self.report.has(_WEIGHTS):
            table = self.report.table(_WEIGHTS, "Morph")
            table = table[table["yr"].between(self.first_row, self.last_row)]
            table = table[(table[self.ages].sum(axis=1) > 0) & (table["morph"] <= values.shape[2])]
            values[self.row(table["yr"]), table["seas"] - 1, table["morph"] - 1] = table[self.ages]
        values = carried_on(values[:, :, self.groups["morph"].to_numpy() - 1])
        if np.isnan(values[self.row(self.years)]).any():
            return np.broadcast_to(self.biology("wt_beg"), values.shape)
        return values

    @cached_property
    def rates(self) -> np.ndarray:
        """F per season, or Pope's harvest rate, by (year, season, fishery)."""
        return (
            self.by_fishery("hrate")
            if self.pope
            else self.by_fishery("f") * self.durations[:, None]
        )

    @cached_property
    def recruits(self) -> np.ndarray:
        """Thousands, by year. TIME_SERIES leaves out a forecast's that settle after spawning."""
        listed = self.by_year("recruit_0")
        return np.where(listed > 0, listed, self.spawn_recruit("pred_recr"))

    def spawn_recruit(self, column: str) -> np.ndarray:
        """A column of SPAWN_RECRUIT, by year."""
        columns, lines = self.report.body("SPAWN_RECRUIT", "Yr")
        values = np.full(self.last_row - self.first_row + 1, np.nan)
        for line in reversed(lines) if column in columns else []:
            year = int(line.words[0]) if line.words[0].isdecimal() else -1
            if self.years[0] <= year <= self.last_row and len(line.words) > columns.index(column):
                values[self.row(year)] = self.report.value(
                    "SPAWN_RECRUIT", line, columns.index(column)
                )
        return values

    def parameters(self, pattern: str) -> pd.Series:
        """The values of the parameters whose labels start with this regular expression."""
        values = self.report.parameters["value"]
        return values[values.index.str.match(pattern)]

    @cached_property
    def has_mortality_by_year(self) -> bool:
        keyword = "Natural_Mortality"
        return self.report.has(keyword) and " Yr " in self.report.text(keyword)[:400]

    def biology(self, column: str) -> np.ndarray:
        """A column of the final year's biology, by (season, group, age)."""
        table = self._biology
        values = np.full((self.durations.size, self.groups["morph"].max(), len(self.ages)), np.nan)
        values[table["seas"] - 1, table["morph"] - 1, table["int_age"]] = table[column]
        return values[:, self.groups["morph"].to_numpy() - 1]

    def factor(self, name: str) -> np.ndarray:
        """A factor of AGE_SELEX by (year, season, fleet, group, age). `Fecund` has one fleet."""
        if name not in self._factors:
            self._factors[name] = self._factor(name)
        return self._factors[name]

    def _factor(self, name: str) -> np.ndarray:
        rows = re.findall(rf"\n[ \t]*{re.escape(name)}[ \t]+(.*)", self._age_selex)
        fleets = 1 if name == "Fecund" else len(self.fleets)
        shape = (*self.numbers.shape[:2], fleets, self.groups["morph"].max(), len(self.ages))
        values = np.full(shape, np.nan)
        if rows:
            places = np.loadtxt(rows, usecols=(1, 2, 4), dtype=int, ndmin=2, comments=None)
            fleet = np.ones(len(rows), int)
            if fleets > 1:
                fleet = np.loadtxt(rows, usecols=0, dtype=int, ndmin=1)
            year, season, morph = places.T
            at_age = np.loadtxt(rows, usecols=range(6, 6 + shape[-1]), ndmin=2, comments=None)
            kept = (year >= self.first_row) & (year <= self.last_row)
            if name in _BY_SEX:
                sex = np.loadtxt(rows, usecols=3, dtype=int, ndmin=1, comments=None)
                values[self.row(year[kept]), :, (fleet - 1)[kept], sex[kept] - 1] = at_age[
                    kept, None
                ]
                return carried_on(values[:, :, :, self.groups["sex"].to_numpy() - 1])
            where = np.broadcast_arrays(self.row(year), season - 1, fleet - 1, morph - 1)
            values[tuple(each[kept] for each in where)] = at_age[kept]
        return values[:, :, :, self.groups["morph"].to_numpy() - 1]

    def by_fishery(self, prefix: str) -> np.ndarray:
        """Columns of TIME_SERIES, such as `dead(b)`, by (year, season, fishery)."""
        values = np.zeros((*self.numbers.shape[:2], len(self.fisheries)))
        for place, fleet in enumerate(self.fisheries):
            rows = self.series[self.series["area"] == self.fleets.loc[fleet, "area"]]
            column = pd.to_numeric(rows[f"{prefix}:_{fleet}"])
            values[self.row(rows["yr"]), rows["seas"] - 1, place] = column
        return np.nan_to_num(values) if self.pope else values  # Pope's method marks no catch as _

    def by_year(self, column: str) -> np.ndarray:
        """A column of TIME_SERIES, summed over areas and seasons."""
        rows = self.row(self.series["yr"])
        return np.bincount(rows, np.nan_to_num(self.series[column].to_numpy(dtype=float)))

    @cached_property
    def in_area(self) -> np.ndarray:
        """Whether each (fleet, group) meet, with a last axis for ages."""
        return (self.fleets["area"].to_numpy()[:, None] == self.groups["area"].values)[..., None]

    @cached_property
    def movement(self) -> np.ndarray:
        """The final year's fraction that goes or stays, by (season, group, destination, age)."""
        count, ages = len(self.groups), len(self.ages)
        moves = np.zeros((self.durations.size, count, count, ages))
        places = {(each.area, each.morph): each.Index for each in self.groups.itertuples()}
        # The table is left out when nothing moves.
        listed = self.report.has("MOVEMENT") and len(self.report.rows("MOVEMENT")) > 2
        moving = self.groups["area"].nunique() > 1 and (listed or self.parameters("MoveParm").size)
        for line in self.report.body("MOVEMENT", "Seas")[1] if moving else []:
            season, pattern, source, destination = map(int, line.words[:4])
            rates = [self.report.value("MOVEMENT", line, 6 + age) for age in range(ages)]
            for morph in self.groups.loc[self.groups["bio_pattern"] == pattern, "morph"].unique():
                if source != destination:
                    moves[season - 1, places[source, morph], places[destination, morph]] = rates
        moves[:, range(count), range(count)] = 1 - moves.sum(axis=2)
        return moves

    @cached_property
    def _age_selex(self) -> str:
        return self.report.text("AGE_SELEX")

    @cached_property
    def _biology(self) -> pd.DataFrame:
        return self.report.table("Biology_at_age_in_endyr", "Seas")

    def _by_group(self, table: pd.DataFrame) -> np.ndarray:
        table = table[table["yr"].between(self.first_row, self.last_row)]
        keys = ["area", "morph"]
        group = pd.MultiIndex.from_frame(self.groups[keys]).get_indexer(
            pd.MultiIndex.from_frame(table[keys])
        )
        shape = (self.last_row - self.first_row + 1, self.durations.size, len(self.groups))
        values = np.full((*shape, len(self.ages)), np.nan)
        where = self.row(table["yr"]), table["seas"].to_numpy() - 1, group
        values[tuple(each[group >= 0] for each in where)] = table[self.ages].to_numpy()[group >= 0]
        return values

    def _fleets(self) -> pd.DataFrame:
        """Each fleet's name, area, type and catch units, by its number."""
        rows = self.report.rows("DEFINITIONS")
        header = next((words for words in rows if "catch_units" in words[1:]), None)
        if header:
            columns = [word.lower() for word in header]
            listed = takewhile(lambda words: words[0].isdecimal(), rows[rows.index(header) + 1 :])
            table = pd.DataFrame([words[: len(columns) - 1] + words[-1:] for words in listed])
            table.columns = pd.Index([*columns[:-1], "name"])
            table = table.rename(columns={"fleet_type": "type", "catch_units": "units"})
        elif older := [
            words for words in rows if words[0].isdecimal() and "#" in "".join(words[4:])
        ]:
            # From 3.30.01 to 3.30.11: type, timing, area, units and more, then # and the name.
            cells = [(words[0], words[2], words[3], words[-1]) for words in older]
            table = pd.DataFrame(cells, columns=["type", "area", "units", "name"])
        else:
            names, units = self.definition("fleet_names"), self.definition("catch_units")
            areas = self.definition("fleet_area")
            if not names or len(names) != len(areas):
                raise self.unknown("DEFINITIONS lists its fleets in no known way")
            table = pd.DataFrame({"name": names, "area": areas, "type": 1})
            table["units"] = units + ["1"] * (len(names) - len(units))
        table = table[["name", "area", "type", "units"]]
        table.index = pd.RangeIndex(1, len(table) + 1)
        return table.astype({"area": int, "type": int, "units": int})
