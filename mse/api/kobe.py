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
    """Stock status from one model or a grid, and a Kobe II matrix if there were forecasts."""

    tree: xr.DataTree = field(repr=False)

    def _summary(self) -> Summary:
        return notebook.of_kobe(self.status, self.year, self.warnings)

    @property
    def year(self) -> int:
        """The year of the status, and the last of the table."""
        return int(self.tree.attrs["year"])

    @property
    def status(self) -> pd.DataFrame:
        """Ratios and quadrant probabilities by year, for each model and for the grid."""
        return node_table(self.tree, "status")

    @property
    def models(self) -> pd.DataFrame:
        """Each model's weight, final year and factors."""
        return node_table(self.tree, "models")

    @property
    def matrix(self) -> pd.DataFrame | None:
        """Ratios and probabilities by catch level, forecast year and method."""
        return node_table(self.tree, "matrix") if "matrix" in self.tree.children else None

    def figures(self) -> dict[str, Callable[[], "Figure"]]:
        """A function that draws each figure, by name."""
        from mse.views.figures.kobe_advice import kobe_figures

        return kobe_figures(self.tree)

    def save(self, out: str | os.PathLike[str]) -> None:
        """Write `kobe.zarr`, CSV tables, figures and a report, in place of any earlier advice."""
        write_kobe(Path(out), self.tree)


def open_kobe(path: str | os.PathLike[str]) -> KobeAdvice:
    """Open saved Kobe advice, or that in an output folder. Nothing in it is executed."""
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
    """Stock status from Stock Synthesis runs, folders of them, or one table of ratios.

    `weights` holds `{model: weight}` or `{factor: {level: weight}}`. The status is that of `year`,
    by default the final one, with F from `f_year`. If the runs' years are quarters, `quarters` is
    a step and the year that it begins, and `quarter` (1 to 4, or "mean") stands for each year.

    The Kobe II matrix comes from the runs' own forecasts (`matrix`), from a table of `forecasts`,
    or from projecting `catches`, in tonnes a year, for `horizon` years, of which the first
    take the `interim` catches. A run that its rebuilt model misses by over 5% is projected only
    with `accept_mismatch`; `skip_broken` leaves it out.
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
