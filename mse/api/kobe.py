"""Stock status and Kobe II advice."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from mse.advice.kobe.advice import Place, advice_tree, check_choices, check_models, read_estimates
from mse.advice.kobe.estimates import Calendar, listed
from mse.advice.kobe.from_tables import table_forecasts
from mse.core.booleans import refuses_booleans
from mse.core.errors import InputError
from mse.core.remarks import Remarked
from mse.core.summary import Summarised, Summary
from mse.results.status import read_status
from mse.store.layout import KOBE_STORE, node_table
from mse.views import notebook
from mse.views.kobe_files import write_kobe
from operating_models.grid.weights import relative_weights

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class KobeAdvice(Summarised, Remarked):
    """The stock status from one model or a grid, with any Kobe II matrix.

    Attributes:
        tree: All its tables, as an xarray `DataTree`.

    >>> advice = mse.kobe("base-case")
    >>> latest = advice.status.query(f"year == {advice.year}")
    """

    tree: xr.DataTree = field(repr=False)

    def _summary(self) -> Summary:
        return notebook.of_kobe(self.status, self.year, self.warnings)

    @property
    def year(self) -> int:
        """The year of the status."""
        return int(self.tree.attrs["year"])

    @property
    def status(self) -> pd.DataFrame:
        """The ratios and quadrant probabilities, by model and year."""
        return node_table(self.tree, "status")

    @property
    def models(self) -> pd.DataFrame:
        """Each model's weight, final year and factors."""
        return node_table(self.tree, "models")

    @property
    def matrix(self) -> pd.DataFrame | None:
        """The Kobe II matrix, or None without forecasts.

        It has ratios and probabilities by catch level, forecast year and method.
        """
        return node_table(self.tree, "matrix") if "matrix" in self.tree.children else None

    def figures(self) -> dict[str, Callable[[], "Figure"]]:
        """Gives, by name, a function that draws each figure."""
        from mse.views.figures.kobe_advice import kobe_figures

        return kobe_figures(self.tree)

    def save(self, out: str | os.PathLike[str]) -> None:
        """Writes `kobe.zarr`, tables, figures and a report.

        They replace any earlier advice in the folder `out`.
        """
        write_kobe(Path(out), self.tree)


def open_kobe(path: str | os.PathLike[str]) -> KobeAdvice:
    """Open saved `KobeAdvice`. Nothing in it is executed.

    `path` is an output folder, or the store in it.

    >>> status = mse.open_kobe("kobe").status
    """
    return KobeAdvice(read_status(Path(path), KOBE_STORE, "Kobe advice", "mse kobe"))


@refuses_booleans
def kobe(
    runs: Place | Iterable[Place],
    *,
    weights: Mapping[str, Any] | None = None,
    year: int | None = None,
    f_year: int | None = None,
    quarters: tuple[int, int] | None = None,
    quarter: int | str | None = None,
    matrix: bool = False,
    forecasts: Place | None = None,
    catches: Sequence[float] = (),
    interim: Sequence[float] = (),
    horizon: int | None = None,
    models: Sequence[str] = (),
    skip_broken: bool = False,
    workers: int | None = None,
    accept_mismatch: bool = False,
) -> KobeAdvice:
    """Give stock status and a Kobe II matrix from Stock Synthesis runs, as `KobeAdvice`.

    Nothing is written until `save`.

    Arguments:
        runs: Runs, folders of them, or one table of ratios.
        weights: `{model: weight}` or `{factor: {level: weight}}`. Weights multiply, and a model
            with 0 is shown but is no part of the grid.
        year: The year of the status, by default the earliest of the models' final years.
        f_year: Takes F from another year than SSB. Every row keeps that lag.
        quarters: A step and the year that it begins, if the runs' years are quarters.
        quarter: The one that stands for a year: 1, 2, 3, 4 (the default) or "mean".
        matrix: Requires a matrix from the runs' own forecasts.
        forecasts: A table from which to make it instead.
        catches: Yearly catches, in tonnes, at which to project the runs instead.
        interim: The tonnes caught in each projected year before `catches` apply.
        horizon: The number of years projected, by default 10.
        models: Names that choose some of the runs.
        skip_broken: Leaves out runs that cannot be read, or with `catches` cannot be projected.
        workers: Their number, by default one for each CPU.
        accept_mismatch: Projects a run that its rebuilt model misses by over 5%.

    >>> advice = mse.kobe("base-case", catches=[600, 800], horizon=5)
    >>> advice.save("kobe")
    """
    paths = [Path(runs)] if isinstance(runs, str | os.PathLike) else [Path(run) for run in runs]
    catches = [float(catch) for catch in catches]
    check_choices(forecasts, catches, interim, horizon, quarters, quarter)
    calendar = Calendar(*quarters, 4 if quarter is None else quarter) if quarters else None
    own = False if forecasts or catches else matrix or None
    estimates, folders = read_estimates(
        paths, models, own, None if calendar else year, skip_broken, workers
    )
    relative = relative_weights(estimates.models, estimates.factors, weights or {})
    relative *= [estimates.weights.get(name, 1.0) for name in estimates.models]
    used = {name: w for name, w in zip(estimates.models, relative.tolist(), strict=True) if w > 0}
    check_models(estimates.models, used)
    if forecasts:
        path = Path(forecasts)
        estimates.forecasts, estimates.input_hashes[path.name] = table_forecasts(path, list(used))
    elif catches and not folders:
        raise InputError(f"{paths[0]}: a table cannot be projected. --catch needs the runs.")
    elif matrix and not catches and estimates.forecasts is None:
        raise InputError(f"{paths[0]}: no row has a catch_level. Add the forecasts to the table.")
    estimates = calendar.convert(estimates) if calendar else estimates
    if catches:
        from mse.advice.kobe.projections import add_projections

        if absent := [name for name in used if name not in folders]:
            raise InputError(f"{listed(absent)}: --catch needs one run for each model. Name those.")
        chosen = {name: folders[name] for name in used}
        terms = (catches, interim, horizon or 10, calendar, workers, accept_mismatch, skip_broken)
        estimates = add_projections(estimates, chosen, *terms)
        used = {name: used[name] for name in estimates.models if name in used}
        relative = np.array([used.get(name, 0.0) for name in estimates.models])
    return KobeAdvice(advice_tree(estimates, relative, used, year, f_year))
