"""A finished run, with its comparisons, figures and exports."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from mse.core.errors import InputError
from mse.core.summary import Summarised, Summary
from mse.results import comparison
from mse.results.stored import StoredRun
from mse.results.summaries import summaries_of
from mse.store.layout import STATUS_STORES, STUDY_STORES, open_tree, read_attributes
from mse.views import notebook

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Results(Summarised, StoredRun):
    """A finished run. Arrays stay on disk until they are used."""

    @property
    def pooled_performance(self) -> pd.DataFrame:
        """Each statistic by procedure and period over the reference set, by its models' weights.

        The columns are those of `performance` but `operating_model`, and `attrs["weights"]` has
        each model's share. For example:

            results.pooled_performance.query("statistic == 'p_green'")
        """
        pool = summaries_of(self).pool()
        table = pool.performance.copy()
        table.attrs["weights"] = dict(pool.weights)
        return table

    def compare(
        self, a: str | None = None, b: str | None = None, *, pooled: bool = False
    ) -> pd.DataFrame:
        """Paired differences, A − B, of each statistic. A name left out stands for every other.

        They are by operating model, or with `pooled=True` over the weighted reference set.
        """
        return comparison.compare(self, a, b, pooled)

    def estimator_error(self, model: str, procedure: str) -> pd.DataFrame:
        """Bias and error of a procedure's estimates by year. Read its `attrs["notes"]` too."""
        return comparison.estimator_error(self, model, procedure)

    def export(
        self,
        out: str | os.PathLike[str] | None = None,
        *,
        formats: Sequence[str] = (),
        models: Sequence[str] = (),
        procedures: Sequence[str] = (),
    ) -> Path:
        """Write files for other programs, and return their folder: `export` beside the store.

        The formats are csv, markdown and xlsx (the default), and slick, rds, flr and netcdf.
        """
        from mse.views.export.formats import export

        return export(self, out, formats, models, procedures)

    def figures(
        self, model: str | None = None, period: str | None = None
    ) -> dict[str, Callable[[], "Figure"]]:
        """A function that draws each figure of a model, its conditioning's included, by name."""
        from mse.views.figures.registry import stored_figures

        return stored_figures(self, model, period)

    def _summary(self) -> Summary:
        return notebook.of_results(self)


def open_results(path: str | os.PathLike[str]) -> Results:
    """Open a store, or the one in an output folder. Nothing in it is executed."""
    given = Path(path)
    if not given.exists():
        raise InputError(f"{given}: there is no such folder. Name the --out folder of a run.")
    candidates = (*(given / name for name in (*STUDY_STORES, *STATUS_STORES)), given)
    store = next(each for each in candidates if each.exists())
    if not read_attributes(store).get("complete"):
        raise InputError(f"{store}: the run that wrote this did not finish. Run the study again.")
    if "study" not in read_attributes(store):
        raise InputError(
            f"{store}: this holds no study. Open it with mse.open_fit or mse.open_kobe."
        )
    return Results(store, open_tree(store))
