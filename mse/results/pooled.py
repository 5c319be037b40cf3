"""A stored run's results over a weighted set of operating models, usually the reference set."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from mse.core.errors import InputError
from mse.core.frames import with_names
from mse.results.courses import Course, course_of
from mse.results.differences import chosen_pairs, paired_difference
from mse.results.stored import StoredRun
from mse.simulation.monte_carlo import Mixture, design_of
from mse.simulation.performance import Columns, period_values, stacked, summary_rows
from mse.simulation.statistics.settings import StatisticSettings
from mse.simulation.statistics.window import Statistic
from mse.store.layout import node_table
from mse.study.roles import reference_weights

_OFTEN_READ = ("ssb", "f_fmsy", "catch", "tac", "ssb_msy")
_MOST_KEPT = 5_000_000
"""Values of one variable over all projections, so that at most 160 MB stay in memory."""


class Pool:
    """Operating models taken together, each replicate counting by its model's weight.

    It works on a store of any format, and on one model as on many.

        pool = Pool(results)
        pool.performance                  # as `results.performance`, less `operating_model`
        pool.course("index-rule")         # quantiles and Kobe shares by year
        pool.differences("a", "b")        # paired, with Monte Carlo intervals
    """

    def __init__(self, results: StoredRun, weights: Mapping[str, float] | None = None) -> None:
        """`weights` are by model, and by default those of the reference set."""
        results._require_projections()
        self._is_reference_set = weights is None
        weights = weights or reference_weights(results.study["operating_models"])
        if not weights:
            raise InputError(
                f"{results.path}: only robustness models were run, so there is nothing to pool. "
                "Run the study with its reference models."
            )
        self.results, self._stated = results, weights
        self.weights = {name: each / sum(weights.values()) for name, each in weights.items()}
        self._histories = {name: results.history(name) for name in weights}
        self._replicates = results.study["replicates"]
        self._courses: dict[str, Course] = {}
        self._points: dict[str, np.ndarray] = {}
        self._statistics: dict[tuple[str, str, tuple[int, int]], np.ndarray] = {}

    @cached_property
    def mixture(self) -> Mixture:
        """Gives the mean, standard error and quantiles of any values by (model, replicate)."""
        designs = [design_of(self._draws[name], each) for name, each in self._histories.items()]
        return Mixture(designs, self._stated.values())

    @cached_property
    def performance(self) -> pd.DataFrame:
        """By procedure, period and statistic: `value`, `se` and the quantiles.

        A statistic of a fleet or index that some model lacks has no row.
        """
        if self._is_reference_set and "pooled_performance" in self.results.tree.children:
            return node_table(self.results.tree, "pooled_performance")
        tables = [
            with_names(self._rows(procedure, period), procedure=procedure, period=period)
            for procedure in self.results.procedures
            for period in self.results._periods
        ]
        return pd.concat(tables, ignore_index=True)

    def values(self, procedure: str, period: str | tuple[int, int]) -> Columns:
        """Each built-in statistic that every model has, by (model, replicate)."""
        results = self.results
        years = results._periods[period] if isinstance(period, str) else period
        terms = (years, results._statistic_settings, results._built_in_statistics.values())
        return stacked(
            [
                period_values(self.projection(name, procedure), history, *terms)
                for name, history in self._histories.items()
            ]
        )

    def statistic(self, procedure: str, name: str, years: tuple[int, int]) -> np.ndarray:
        """One built-in statistic by (model, replicate). It is NaN if any model lacks it."""
        if (key := (procedure, name, years)) not in self._statistics:
            settings, known = self._definitions
            terms = (years, settings, [known[name.partition("[")[0]]])
            by_model = [
                period_values(self.projection(model, procedure), history, *terms)
                for model, history in self._histories.items()
            ]
            missing = np.full(self.points("draw").shape, np.nan)
            self._statistics[key] = stacked(by_model).get(name, missing)
        return self._statistics[key]

    def projection(self, model: str, procedure: str) -> xr.Dataset:
        """With the arrays that every summary reads kept in memory, unless the run is large."""
        kept = vars(self.results).setdefault("_projections", {})
        if (model, procedure) not in kept:
            projection = self.results.projection(model, procedure)
            count = len(self.results.procedures) * len(self.results.study["operating_models"])
            if count * projection["ssb"].size <= _MOST_KEPT:
                projection = projection.assign({n: projection[n].compute() for n in _OFTEN_READ})
            kept[model, procedure] = projection
        return kept[model, procedure]

    def differences(self, a: str | None = None, b: str | None = None) -> pd.DataFrame:
        """Paired differences, A − B, by period and statistic. A name left out is every other."""
        pairs = chosen_pairs(list(self.results.procedures), a, b)
        names, rows = dict.fromkeys(name for pair in pairs for name in pair), []
        statistics = self.results._built_in_statistics
        for period in self.results._periods:
            values = {name: self.values(name, period) for name in names}
            for name in values[pairs[0][0]]:
                more_is_better = statistics[name.partition("[")[0]].more_is_better
                rows += [
                    {"period": period, "statistic": name, "a": one, "b": other}
                    | paired_difference(
                        values[one][name], values[other][name], self.mixture, more_is_better
                    )
                    for one, other in pairs
                ]
        return pd.DataFrame(rows)

    @cached_property
    def past_years(self) -> np.ndarray:
        """Those that are conditioned in every model."""
        years = [each["year"].values for each in self._histories.values()]
        return np.arange(max(each[0] for each in years), min(each[-1] for each in years) + 1)

    @cached_property
    def future_years(self) -> np.ndarray:
        """Those that are projected in any model. One with later data gives its history there."""
        last_shared = min(each["year"].values[-1] for each in self._histories.values())
        return np.arange(last_shared + 1, self.results.study["management"]["last_year"] + 1)

    def series(
        self, procedure: str, variable: str, years: np.ndarray, relative_to: str | None = None
    ) -> np.ndarray:
        """`ssb`, `f_fmsy`, `catch`, `tac` or `recruits`, by (model, replicate, year).

        The years may be past or future; a past TAC is NaN. `relative_to` names a reference point
        of each replicate by which to divide, such as `ssb_msy`.
        """
        found = np.full((len(self.weights), self._replicates, len(years)), np.nan)
        for values, (name, history) in zip(found, self._histories.items(), strict=True):
            projection = self.projection(name, procedure)
            past = years <= history["year"].values[-1]
            if past.any() and variable in history:
                values[:, past] = _past(history[variable], years[past], self._draws[name])
            if not past.all():
                values[:, ~past] = projection[variable].compute().sel(year=years[~past]).values
            if relative_to:
                values /= projection[relative_to].values[:, None]
        return found

    @cached_property
    def past(self) -> Course:
        """The history of the draws that the replicates use, which all procedures share."""
        return self._course(self._first_procedure, self.past_years, {})

    def course(self, procedure: str) -> Course:
        """The future under one procedure."""
        if procedure not in self._courses:
            periods = self.results._periods
            self._courses[procedure] = self._course(procedure, self.future_years, periods)
        return self._courses[procedure]

    def points(self, name: str) -> np.ndarray:
        """A reference point, such as `msy`, in tonnes by (model, replicate)."""
        if name not in self._points:
            projections = (self.projection(each, self._first_procedure) for each in self.weights)
            self._points[name] = np.array([each[name].values for each in projections])
        return self._points[name]

    def past_recruits(self) -> tuple[np.ndarray, np.ndarray]:
        """The years that every model has, and the recruits by (model, replicate, year)."""
        past = self.series(self._first_procedure, "recruits", self.past_years)
        known = ~np.isnan(past).any(axis=(0, 1))
        return self.past_years[known], past[..., known]

    @cached_property
    def usual_recruits(self) -> np.ndarray | None:
        """Their mean, by (model, replicate, 1); None if a model has no recruits."""
        years, past = self.past_recruits()
        return past.mean(axis=-1, keepdims=True) if years.size else None

    @cached_property
    def real_indices(self) -> xr.DataArray:
        """Those of the first model."""
        return next(iter(self._histories.values()))["observed_index"].compute()

    def median(self, values: np.ndarray) -> float:
        """Of values by (model, replicate)."""
        return float(self.mixture.quantiles(values, [0.5])[0])

    @cached_property
    def _definitions(self) -> tuple[StatisticSettings, dict[str, Statistic]]:
        return self.results._statistic_settings, self.results._built_in_statistics

    @cached_property
    def _first_procedure(self) -> str:
        return next(iter(self.results.procedures))

    @cached_property
    def _draws(self) -> dict[str, np.ndarray]:
        return dict(zip(self.weights, self.points("draw"), strict=True))

    def _course(self, procedure: str, years: np.ndarray, periods: Mapping) -> Course:
        def read(name: str) -> np.ndarray:
            return self.series(procedure, name, years, "ssb_msy" if name == "ssb" else None)

        return course_of(years, read, periods, self.mixture.weights)

    def _rows(self, procedure: str, period: str) -> pd.DataFrame:
        """A store runs no code, so a user's own statistics get their mean alone."""
        rows = summary_rows(self.values(procedure, period), self.mixture)
        if own := list(self.results.study["statistics"]["custom"]):
            stored = self.results.performance.set_index(
                ["procedure", "period", "operating_model", "statistic"]
            )["value"].to_dict()
            means = [
                sum(
                    each * stored[procedure, period, model, name]
                    for model, each in self.weights.items()
                )
                for name in own
            ]
            rows = pd.concat([rows, pd.DataFrame({"statistic": own, "value": means})])
        return rows


def _past(variable: xr.DataArray, years: np.ndarray, draws: np.ndarray) -> np.ndarray:
    variable = variable.compute().reindex(year=years)
    if "fleet" in variable.dims:  # the real catch, which is the same in every draw
        return variable.sum("fleet", skipna=False).values
    return variable.transpose("draw", "year").values[draws]
