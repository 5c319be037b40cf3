"""The estimates of a set of models, whichever program made them, and their calendar."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from mse.core.errors import InputError

RATIOS = ["ssb_ssbmsy", "f_fmsy"]
ERRORS = ["ssb_ssbmsy_se", "f_fmsy_se", "correlation"]
VALUES = [*RATIOS, *ERRORS, "catch"]
FLOOR, CEILING = 0.01, 10.0
"""SSB/SSBmsy and F/Fmsy of a collapsed stock (Winker et al. 2019)."""


@dataclass
class Estimates:
    """`series` has `model`, `year` and `VALUES`; `forecasts` has `catch_level` too."""

    series: pd.DataFrame
    final_years: dict[str, int]
    factors: pd.DataFrame
    forecasts: pd.DataFrame | None = None
    weights: dict[str, float] = field(default_factory=dict)
    input_hashes: dict[str, object] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def models(self) -> list[str]:
        return list(self.final_years)

    def only(self, models: list[str]) -> "Estimates":
        def kept(table: pd.DataFrame) -> pd.DataFrame:
            return table[table["model"].isin(models)]

        return replace(
            self,
            series=kept(self.series),
            final_years={name: self.final_years[name] for name in models},
            factors=self.factors.loc[models],
            forecasts=None if self.forecasts is None else kept(self.forecasts),
        )


def by_model_and_year(
    table: pd.DataFrame, column: str, models: list[str], years: np.ndarray
) -> np.ndarray:
    wide = table.pivot(index="model", columns="year", values=column)
    return wide.reindex(index=models, columns=years).to_numpy(dtype=float)


def with_collapses(forecasts: pd.DataFrame) -> pd.DataFrame:
    """Hold the floor and the ceiling from the first year in which SSB/SSBmsy is at the floor.

    Later values are not to be trusted, and may even be missing. F/Fmsy never passes the ceiling.
    """
    keys = ["catch_level", "model"]
    years = pd.DataFrame({"year": np.unique(forecasts["year"])})
    table = forecasts[keys].drop_duplicates().merge(years, how="cross")
    table = table.merge(forecasts, how="left", on=[*keys, "year"])
    table["collapsed"] = table["ssb_ssbmsy"] <= FLOOR
    table["collapsed"] = table.groupby(keys)["collapsed"].cummax()
    table["f_fmsy"] = table["f_fmsy"].clip(upper=CEILING)
    table.loc[table["collapsed"], [*RATIOS, *ERRORS]] = FLOOR, CEILING, 0.0, 0.0, 0.0
    return table


@dataclass(frozen=True)
class Calendar:
    """Of runs whose years are quarters: `step` is the first quarter of `year`."""

    step: int
    year: int
    quarter: int | str

    def __post_init__(self) -> None:
        if str(self.quarter) not in ("1", "2", "3", "4", "mean"):
            raise InputError(f"--quarter is {self.quarter!r}. Choose 1, 2, 3, 4 or mean.")

    def annual(self, table: pd.DataFrame) -> pd.DataFrame:
        """One quarter's ratios, or the mean of all four, with the year's whole catch."""
        keys = [key for key in ("catch_level", "model", "year") if key in table]
        steps = table["year"] - self.step
        table = table.assign(year=self.year + steps // 4)
        years = table.groupby(keys, sort=False)[VALUES]
        whole = years.sum(min_count=4)
        if self.quarter == "mean":
            chosen = whole / 4
        else:
            chosen = table[steps % 4 + 1 == int(self.quarter)].set_index(keys)[VALUES]
        return chosen.assign(catch=whole["catch"].reindex(chosen.index)).reset_index()

    def convert(self, estimates: Estimates) -> Estimates:
        mean, forecasts = self.quarter == "mean", estimates.forecasts
        last = 4 if mean else int(self.quarter)
        rule = (
            "the mean of its four quarters, with their mean SE, which is an upper bound"
            if mean
            else f"that of its quarter {last}"
        )
        note = f"Step {self.step} is the first quarter of {self.year}. A year's status is {rule}."
        return replace(
            estimates,
            series=self.annual(estimates.series),
            final_years={
                name: self.year + (step - self.step + 1 - last) // 4
                for name, step in estimates.final_years.items()
            },
            forecasts=None if forecasts is None else self.annual(with_collapses(forecasts)),
            notes=[*estimates.notes, note],
        )


def listed(names: list[str]) -> str:
    more = f" and {len(names) - 5} more" if len(names) > 5 else ""
    return ", ".join(names[:5]) + more
