"""A fitted production model, and the questions that can be put to it."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
import xarray as xr

from mse.advice.fit import diagnostics, refits, status
from mse.advice.fit.fitting import fit_stock
from mse.advice.fit.models import checked, make_model, model_of
from mse.advice.fit.risk import risk_table
from mse.core.booleans import refuses_booleans
from mse.core.errors import InputError
from mse.core.remarks import Remarked
from mse.core.summary import Summarised, Summary
from mse.readers.tables.stock_series import read_stock_series
from mse.results.status import read_status
from mse.store.layout import FIT_STORE
from mse.views import fit_files as files
from mse.views import notebook
from procedures.production.assessment import AssessmentModel, Inference

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Assessment(Summarised, Remarked):
    """The posterior of a biomass dynamic model, with its data and settings.

    A table that needs more fits has their warnings in `attrs["warnings"]`.
    """

    tree: xr.DataTree = field(repr=False)
    _peels: dict[int, xr.Dataset] = field(default_factory=dict, repr=False, init=False)

    @property
    def summary(self) -> pd.DataFrame:
        """Medians and 95% intervals of status by year, reference points and parameters."""
        return status.summary_table(self._fit)

    @property
    def kobe(self) -> pd.DataFrame:
        """The probability of each quadrant, from B at the start of a year and F during it."""
        return status.kobe_table(self._fit)

    def sensitivity(self, **values: Sequence[Any]) -> pd.DataFrame:
        """The last year's status under each combination of settings, as `shape=[0.3, 0.4]`."""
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
        """Risks by year under constant catches, in tonnes; by default 60% to 140% of the last."""
        return risk_table(model_of(self.tree), self._fit, catches, years, self.tree.attrs["seed"])

    @refuses_booleans
    def retrospective(self, peels: int = 5) -> pd.DataFrame:
        """Status from fits without the last 1 to `peels` years, with Mohn's rho."""
        fits, warnings = self._peeled(peels)
        return _with_warnings(diagnostics.retrospective_table(self._fit, fits), warnings)

    @refuses_booleans
    def hindcast(self, peels: int = 5) -> pd.DataFrame:
        """Those fits' predictions of the next year's indices, with each index's MASE."""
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
        """For each index, the chance of so few runs of one sign among its residuals."""
        return diagnostics.runs_table(self._fit)

    def figures(self) -> dict[str, Callable[[], "Figure"]]:
        """A function that draws each figure, by name."""
        from mse.views.figures.assessment import assessment_figures

        return assessment_figures(self.tree)

    def save(
        self, out: str | os.PathLike[str], tables: Mapping[str, pd.DataFrame] | None = None
    ) -> None:
        """Write `fit.zarr`, CSV tables and figures. `tables` are named after their methods."""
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
    """Open a saved fit, or the one in an output folder. Nothing in it is executed."""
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
    **settings: Any,
) -> Assessment:
    """Fit a biomass dynamic model to one table, or to a catch table and an index table.

    The arguments match the flags of `mse fit`, and `settings` are those of the model, such as
    `shape=0.4, r_median=0.4, r_sd=0.4`; see docs/fit.md. Nothing is written until `save`.
    """
    model = make_model(settings)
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
