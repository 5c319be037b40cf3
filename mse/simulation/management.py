"""The management calendar: when TACs are set, from which data, and what is caught until then."""

from collections.abc import Iterable, Mapping
from typing import Annotated, Any, Self

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import (
    Discriminator,
    NonNegativeFloat,
    NonNegativeInt,
    PositiveInt,
    Tag,
    model_validator,
)

from mse.core.errors import InputError
from mse.core.settings import OrTable, Settings, form_of

_DEFAULT_LAG = 1
_RECENT_YEARS = 3
_MOST_YEARS = 500


class MeanCatch(Settings):
    """The mean of the real annual catches over a span of years."""

    mean_of: tuple[int, int]
    """The first and last year whose real catches are averaged."""

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.mean_of[0] > self.mean_of[1]:
            raise ValueError(f"give the earlier year first: mean_of = {sorted(self.mean_of)}")
        return self

    def tonnes(self, catch: xr.DataArray) -> float:
        years = catch["year"].values
        return float(catch.values[(years >= self.mean_of[0]) & (years <= self.mean_of[1])].mean())


def _form_of_catch(value: Any) -> str:
    by_year = isinstance(value, Mapping) and any(str(key).isdigit() for key in value)
    return "years" if by_year else form_of(value)


_Tonnes = Annotated[NonNegativeFloat, Tag("plain")]
_Mean = Annotated[MeanCatch, Tag("table")]
_ByYear = Annotated[dict[int, NonNegativeFloat], Tag("years")]


class Management(Settings):
    """A decision in year y sees data through y − data_lag and applies from y + management_lag.

    >>> terms = mse.Management(first_year=2024, last_year=2043, every=3)
    >>> int(terms.schedule(["LL1"])["catch_through"][0])
    2022
    """

    first_year: int
    """The first year whose TAC a procedure sets."""
    last_year: int
    """The last year projected."""
    every: PositiveInt = 1
    """The number of years for which each TAC holds."""
    data_lag: OrTable[NonNegativeInt, dict[str, NonNegativeInt]] = _DEFAULT_LAG
    """Counts the years from the latest data to the decision. In a table such as `{ catch = 1, LL1 =
    2 }`, a source left out has 1."""
    management_lag: NonNegativeInt = _DEFAULT_LAG
    """Counts the years from a decision to its TAC."""
    interim_catch: Annotated[_Tonnes | _Mean | _ByYear, Discriminator(_form_of_catch)] | None = None
    """The yearly catch before `first_year`: tonnes, a table by year, or a span's mean, given as
    `mean_of`. The default is the last three years' mean."""
    initial_tac: OrTable[NonNegativeFloat, MeanCatch] | None = None
    """The TAC before the first decision, in tonnes or as `mean_of`, with the same default."""

    @model_validator(mode="after")
    def _check_calendar(self) -> Self:
        if self.last_year < self.first_year:
            raise ValueError(
                f"last_year ({self.last_year}) is before first_year ({self.first_year}); raise it"
            )
        if self.last_year - self.first_year >= _MOST_YEARS:
            raise ValueError(
                f"first_year ({self.first_year}) to last_year ({self.last_year}) is over the limit "
                f"of {_MOST_YEARS} years; correct the year"
            )
        lags = self.data_lag.values() if isinstance(self.data_lag, dict) else [self.data_lag]
        if self.management_lag == 0 and 0 in lags:
            raise ValueError(
                "with data_lag and management_lag both 0, a TAC would rest on data from its own "
                "year; make one of them at least 1"
            )
        return self

    @property
    def tac_years(self) -> range:
        """The first year of each TAC."""
        return range(self.first_year, self.last_year + 1, self.every)

    def last_data_year(self, source: str, tac_year: int) -> int:
        """The latest year of `catch`, or of a named index, that may inform a TAC."""
        lag = self.data_lag
        years = lag.get(source, _DEFAULT_LAG) if isinstance(lag, dict) else lag
        return tac_year - self.management_lag - years

    def schedule(self, index_names: Iterable[str]) -> pd.DataFrame:
        """One row for each decision, with the last year that it sees of each source."""
        years = self.tac_years
        sources = ["catch", *index_names]
        return pd.DataFrame(
            {
                "decision_year": [year - self.management_lag for year in years],
                **{
                    f"{source}_through": [self.last_data_year(source, year) for year in years]
                    for source in sources
                },
                "tac_from": years,
                "tac_to": [min(year + self.every - 1, self.last_year) for year in years],
            }
        )

    def check(self, catch: xr.DataArray, index_names: Iterable[str]) -> None:
        """Refuse years and lags that do not fit the real annual catch and the indices."""
        first, last = _span(catch)
        if self.first_year <= last:
            raise InputError(
                f"management.first_year is {self.first_year}, but the catch data run to {last}. "
                f"Set it to {last + 1} or later."
            )
        if self.last_year - last > _MOST_YEARS:
            raise InputError(
                f"management.last_year is {self.last_year}, over the limit of {_MOST_YEARS} years "
                f"after the catch data end in {last}. Correct the years."
            )
        self._check_lags(["catch", *index_names], first)
        self._check_interim_years(last)
        for name in ("interim_catch", "initial_tac"):
            value = getattr(self, name)
            if isinstance(value, MeanCatch) and not all(first <= y <= last for y in value.mean_of):
                raise InputError(
                    f"management.{name} has mean_of = {list(value.mean_of)}, but the catch data "
                    f"cover {first}-{last}. Choose years among those."
                )

    def interim_catches(self, catch: xr.DataArray) -> np.ndarray:
        """Tonnes for each year after the real catches and before the first TAC."""
        years = range(_span(catch)[1] + 1, self.first_year)
        if isinstance(self.interim_catch, dict):
            return np.array([self.interim_catch[year] for year in years], dtype=float)
        return np.full(len(years), _tonnes(self.interim_catch, catch))

    def tac_before_first(self, catch: xr.DataArray) -> float:
        """The tonnes that the first decision takes as its last TAC."""
        return _tonnes(self.initial_tac, catch)

    def notes(self, catch: xr.DataArray) -> list[str]:
        """What was assumed, in words."""
        last = _span(catch)[1]
        notes = []
        if self.first_year > last + 1:
            years = _years(last + 1, self.first_year - 1)
            if isinstance(self.interim_catch, dict):
                amounts = "; ".join(f"{tonnes:,.0f} t" for tonnes in self.interim_catches(catch))
                notes.append(f"The annual catch in {years} is as stated: {amounts}.")
            else:
                notes.append(f"The annual catch in {years} is {_words(self.interim_catch, catch)}.")
        if isinstance(self.interim_catch, dict) and min(self.interim_catch) <= last:
            notes.append(f"Through {last} the catch data are used, not interim_catch.")
        notes.append(f"The TAC before {self.first_year} is {_words(self.initial_tac, catch)}.")
        return notes

    def _check_lags(self, sources: list[str], first_data_year: int) -> None:
        for source in self.data_lag if isinstance(self.data_lag, dict) else ():
            if source not in sources:
                raise InputError(
                    f"management.data_lag names {source!r}, which is not a source of data. "
                    f"Choose from: {', '.join(sources)}."
                )
        for source in sources:
            if (year := self.last_data_year(source, self.first_year)) < first_data_year:
                raise InputError(
                    f"management.data_lag and management_lag let the TAC for {self.first_year} see "
                    f"{source} only through {year}, but the data begin in {first_data_year}. "
                    "Shorten the lags."
                )

    def _check_interim_years(self, last_data_year: int) -> None:
        if not isinstance(self.interim_catch, dict):
            return
        needed = range(last_data_year + 1, self.first_year)
        if missing := [str(year) for year in needed if year not in self.interim_catch]:
            raise InputError(
                f"management.interim_catch has no catch for {', '.join(missing)}. "
                f"Give one for every year of {_years(needed[0], needed[-1])}."
            )
        if (latest := max(self.interim_catch)) >= self.first_year:
            raise InputError(
                f"management.interim_catch gives a catch for {latest}, but procedures set the TAC "
                f"from {self.first_year}. Remove it, or make first_year later."
            )


def _span(catch: xr.DataArray) -> tuple[int, int]:
    years = catch["year"].values
    return int(years[0]), int(years[-1])


def _recent(catch: xr.DataArray) -> MeanCatch:
    first, last = _span(catch)
    return MeanCatch(mean_of=(max(first, last - _RECENT_YEARS + 1), last))


def _tonnes(setting: float | MeanCatch | None, catch: xr.DataArray) -> float:
    amount = _recent(catch) if setting is None else setting
    return amount.tonnes(catch) if isinstance(amount, MeanCatch) else amount


def _words(setting: float | MeanCatch | None, catch: xr.DataArray) -> str:
    amount = _recent(catch) if setting is None else setting
    if isinstance(amount, MeanCatch):
        years = _years(*amount.mean_of)
        return f"assumed to be {amount.tonnes(catch):,.0f} t, the mean catch of {years}"
    return f"as stated: {amount:,.0f} t"


def _years(first: int, last: int) -> str:
    return str(first) if first == last else f"{first}-{last}"
