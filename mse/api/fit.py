"""A fitted production model, and the questions that can be put to it."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import pandas as pd
import xarray as xr

from mse.advice.fit import diagnostics, refits, status
from mse.advice.fit.fitting import fit_stock
from mse.advice.fit.models import MODEL_KEYS, checked, make_model, model_of
from mse.advice.fit.risk import risk_table
from mse.core.booleans import refuses_booleans
from mse.core.errors import InputError
from mse.core.remarks import Remarked
from mse.core.settings import with_arguments
from mse.core.summary import Summarised, Summary
from mse.readers.tables.stock_series import read_stock_series
from mse.results.status import read_status
from mse.store.layout import FIT_STORE
from mse.views import fit_files as files
from mse.views import notebook
from procedures.production.assessment import AssessmentModel, Inference
from procedures.production.continuous.model import ContinuousTime
from procedures.production.state_space.model import StateSpace
from procedures.production.stock_priors import StockPriors

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_Pair = tuple[float, float]
_ByIndex = float | Mapping[str, float]


@dataclass(frozen=True, eq=False, repr=False)
class Assessment(Summarised, Remarked):
    """The posterior of a biomass dynamic model, with its data and settings.

    A table that needs more fits has their warnings in `attrs["warnings"]`.

    Attributes:
        tree: The data, draws and settings, as an xarray `DataTree`.

    >>> assessment = mse.open_fit("fit")
    >>> msy = assessment.summary.query("quantity == 'msy'")
    """

    tree: xr.DataTree = field(repr=False)
    _peels: dict[int, xr.Dataset] = field(default_factory=dict, repr=False, init=False)

    @property
    def summary(self) -> pd.DataFrame:
        """The medians and 95% intervals of status, reference points and parameters.

        `biomass` (tonnes), `depletion` and `ssb_ssbmsy` are at the start of a year, before its
        catch, and `f_fmsy` is during it. `next_depletion` follows the last catch, before any
        process error. Rates are per year, but `process_sd` is per step.
        """
        return status.summary_table(self._fit)

    @property
    def kobe(self) -> pd.DataFrame:
        """Each quadrant's probability, by year.

        It comes from B at the start of a year and F during it.
        """
        return status.kobe_table(self._fit)

    def sensitivity(self, **values: Sequence[Any]) -> pd.DataFrame:
        """Refits with each combination of settings.

        Each of `values` lists those of one setting, and the table has the last year's status.

        >>> table = assessment.sensitivity(shape=[0.3, 0.4])
        """
        cells = refits.variants(model_of(self.tree), values)
        for _, model in cells:
            model.check(self._data)
        tables, warnings = [], []
        for cell, model in cells:
            fit = self._refit(model, self._data)
            table = status.summary_table(fit)
            table = table[(table["year"] >= int(fit["year"][-1])).fillna(True)]
            labels = {k: v if isinstance(v, int | float) else str(v) for k, v in cell.items()}
            tables.append(table.assign(**labels)[[*labels, *table.columns]])
            name = ", ".join(f"{key} = {value}" for key, value in cell.items())
            warnings += [f"With {name}: {text}" for text in fit.attrs["warnings"]]
        return _with_warnings(pd.concat(tables, ignore_index=True), warnings)

    @refuses_booleans
    def risk(self, catches: Sequence[float] = (), years: int = 10) -> pd.DataFrame:
        """Projects constant catches, and gives the risks by year.

        `catches` are in tonnes, by default 60% to 140% of the last, and go on for `years`.
        `p_below_bmsy` is at the end of a year, `p_above_fmsy` during it, and `p_shortfall` is the
        chance that over 1% of its catch cannot be taken.

        >>> table = assessment.risk([30_000, 40_000], years=5)
        """
        return risk_table(model_of(self.tree), self._fit, catches, years, self.tree.attrs["seed"])

    @refuses_booleans
    def retrospective(self, peels: int = 5) -> pd.DataFrame:
        """Refits without the last 1 to `peels` years, and gives Mohn's rho.

        >>> table = assessment.retrospective(peels=2)
        """
        fits, warnings = self._peeled(peels)
        return _with_warnings(diagnostics.retrospective_table(self._fit, fits), warnings)

    @refuses_booleans
    def hindcast(self, peels: int = 5) -> pd.DataFrame:
        """Predicts the next year's indices from the retrospective fits.

        Each index gets its mean absolute scaled error (MASE) over the last `peels` years.

        >>> table = assessment.hindcast(peels=2)
        """
        fits, warnings = self._peeled(peels)
        seed = self.tree.attrs["seed"]
        table = diagnostics.hindcast_table(model_of(self.tree), self._fit, fits, seed)
        warnings += [
            f"{name} has no MASE: none of its last {peels} years has a value with an earlier one."
            for name in self._fit["index"].values.tolist()
            if name not in set(table["index"])
        ]
        return _with_warnings(table, warnings)

    def runs_test(self) -> pd.DataFrame:
        """Tests each index's residuals for too few runs of one sign."""
        return diagnostics.runs_table(self._fit)

    def figures(self) -> dict[str, Callable[[], "Figure"]]:
        """Gives, by name, a function that draws each figure."""
        from mse.views.figures.assessment import assessment_figures

        return assessment_figures(self.tree)

    def save(
        self, out: str | os.PathLike[str], tables: Mapping[str, pd.DataFrame] | None = None
    ) -> None:
        """Writes `fit.zarr`, tables, figures and a report.

        `out` is their folder. Further `tables` are named after the methods that made them.
        """
        own = {"summary": self.summary, "kobe": self.kobe}
        files.write_fit(Path(out), self.tree, {**own, **(tables or {})})

    def _summary(self) -> Summary:
        return notebook.of_assessment(self.summary, self.warnings)

    @property
    def _fit(self) -> xr.Dataset:
        return self.tree.to_dataset()

    @property
    def _data(self) -> xr.Dataset:
        names = [name for name in ("catch", "observed", "observation_sd") if name in self._fit]
        return (
            self._fit[names].drop_attrs(deep=False).assign_attrs(seasons=self._fit.attrs["seasons"])
        )

    def _refit(self, model: AssessmentModel, data: xr.Dataset) -> xr.Dataset:
        inference = Inference.model_validate_json(self.tree.attrs["inference"])
        return model.fit(data, inference, self.tree.attrs["seed"]).to_dataset()

    def _peeled(self, peels: int) -> tuple[list[xr.Dataset], list[str]]:
        if peels < 1:
            raise InputError(f"The number of peels is {peels}, but must be at least 1.")
        for years in range(peels, 0, -1):  # the shortest first, since it may be refused
            if years not in self._peels:
                model, data = refits.peeled(model_of(self.tree), self._data, years)
                self._peels[years] = self._refit(model, data).drop_vars("predicted")
        fits = [self._peels[years] for years in range(1, peels + 1)]
        return fits, [
            f"With data to {int(fit['year'][-1])}: {text}"
            for fit in fits
            for text in fit.attrs["warnings"]
        ]


def _with_warnings(table: pd.DataFrame, warnings: list[str]) -> pd.DataFrame:
    table.attrs["warnings"] = warnings
    return table


def open_fit(path: str | os.PathLike[str]) -> Assessment:
    """Open a saved `Assessment`. Nothing in it is executed.

    `path` is an output folder, or the store in it.

    >>> assessment = mse.open_fit("fit")
    """
    return Assessment(read_status(Path(path), FIT_STORE, "finished fit", "a fit"))


@refuses_booleans
def fit(
    catch: str | os.PathLike[str],
    indices: str | os.PathLike[str] | None = None,
    *,
    index: str | Sequence[str] = (),
    catch_column: str | None = None,
    years: tuple[int, int] | None = None,
    annual: bool = False,
    use_errors: bool = False,
    se_table: str | os.PathLike[str] | None = None,
    engine: str = "importance",
    draws: int = 4000,
    seed: int = 1,
    kind: str | None = None,
    curve: str | None = None,
    shape: float | None = None,
    r_median: float | None = None,
    r_sd: float | None = None,
    r_mean: float | None = None,
    r_interval: _Pair | None = None,
    r_max: float | None = None,
    r_bounds: _Pair | None = None,
    initial_depletion_median: float | None = None,
    initial_depletion_sd: float | None = None,
    initial_depletion_bounds: _Pair | None = None,
    k_over_max_catch: _Pair | None = None,
    k_bounds: _Pair | None = None,
    k_median: float | None = None,
    k_median_over_max_catch: float | None = None,
    k_sd: float | None = None,
    msy_median: float | None = None,
    msy_median_over_max_catch: float | None = None,
    msy_sd: float | None = None,
    largest_catches: int | None = None,
    status_year: int | None = None,
    status_depletion_median: float | None = None,
    status_b_bmsy_median: float | None = None,
    status_sd: float | None = None,
    observation_sd: _ByIndex | None = None,
    extra_sd: _ByIndex | Literal["estimate"] | None = None,
    extra_sd_mean: float | None = None,
    index_timing: _ByIndex | None = None,
    process_sd: float | None = None,
    process_sd_mean: float | None = None,
    process_variance_prior: _Pair | None = None,
    **settings: Any,
) -> Assessment:
    """Fit a biomass dynamic model to catch and indices, and return the `Assessment`.

    Nothing is written until `save`. A setting that is left as None takes the model's default.

    Arguments:
        catch: The table of catch, in tonnes, which may hold the indices too.
        indices: The table of indices.
        index: The name of each index to fit, by default all.
        catch_column: The column of catch, where several could be it. "A+B" sums columns or fleets.
        years: The first and last year to fit.
        annual: Fits seasonal tables by year.
        use_errors: Takes each point's SD from the table's CVs, or SEs of the log.
        se_table: A table of those SEs on their own, as JABBA has it.
        engine: The sampler: "importance", or "nuts" as a slower check.
        draws: The number of posterior draws.
        seed: Decides every random number.
        kind: The model: "state-space" (the default) or "continuous".
        r_mean: The prior mean of r, per year, in place of `r_median`.
        r_interval: A 95% interval to go with `r_mean`, in place of `r_sd`.

    >>> assessment = mse.fit(
    ...     "my-study/simulated_catch.csv", "my-study/simulated_cpue.csv",
    ...     index="LL1", annual=True, r_median=0.4, r_sd=0.3, draws=500,
    ... )
    >>> assessment.save("fit")
    """
    stated = {key: value for key, value in locals().items() if key in MODEL_KEYS}
    # Any further name is a mistake, for which the model suggests the nearest.
    model = make_model({k: value for k, value in stated.items() if value is not None} | settings)
    inference = checked(Inference, {"engine": engine, "draws": draws})
    if not isinstance(seed, int) or seed < 0:
        raise InputError(f"seed: is {seed!r}, but must be a whole number, 0 or more.")
    data = read_stock_series(
        Path(catch),
        None if indices is None else Path(indices),
        [index] if isinstance(index, str) else index,
        catch_column=catch_column,
        years=years,
        annual=annual,
        use_errors=use_errors,
        errors=None if se_table is None else Path(se_table),
    )
    return Assessment(fit_stock(model, data, inference, seed))


fit.__doc__ = with_arguments(
    with_arguments(fit.__doc__, "Settings of the state-space model:", StateSpace.model_fields),
    "Settings of the continuous model, which takes the same priors on K, MSY and status:",
    {
        k: field
        for k, field in ContinuousTime.model_fields.items()
        if k not in StockPriors.model_fields
    },
)
