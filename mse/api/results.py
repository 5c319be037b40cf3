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
    """A finished run, whose arrays stay on disk until they are used.

    Attributes:
        path: The store's place.
        tree: The whole store, as an xarray `DataTree`.

    >>> results = mse.open_results("out")
    >>> ssb = results.projection("reference", "constant-catch")["ssb"].median("replicate")
    """

    @property
    def pooled_performance(self) -> pd.DataFrame:
        """Each statistic over the weighted reference set.

        The columns are those of `performance` but `operating_model`, and `attrs["weights"]` has
        each model's share.
        """
        pool = summaries_of(self).pool()
        table = pool.performance.copy()
        table.attrs["weights"] = dict(pool.weights)
        return table

    def compare(
        self, a: str | None = None, b: str | None = None, *, pooled: bool = False
    ) -> pd.DataFrame:
        """The paired differences, A − B, between procedures.

        `a` and `b` are their names, and one left out stands for every other. The rows are by
        operating model, or with `pooled` over the weighted reference set. `difference` has an `se`
        and a 95% interval from `lower` to `upper`. `a_wins`, `ties` and `b_wins` are shares of
        the replicates.

        >>> table = results.compare("index-rule", "constant-catch")
        """
        return comparison.compare(self, a, b, pooled)

    def estimator_error(self, model: str, procedure: str) -> pd.DataFrame:
        """The bias and error of a procedure's estimates on a model, by year.

        Read the table's `attrs["notes"]` too.

        >>> table = results.estimator_error("reference", "bdm-skipjack")
        """
        return comparison.estimator_error(self, model, procedure)

    def export(
        self,
        out: str | os.PathLike[str] | None = None,
        *,
        formats: Sequence[str] = (),
        models: Sequence[str] = (),
        procedures: Sequence[str] = (),
    ) -> Path:
        """Writes files for other programs, and returns their folder.

        Arguments:
            out: That folder, by default `export` beside the store.
            formats: Any of csv, markdown and xlsx, which are the default, and slick, rds, flr
                and netcdf.
            models, procedures: Names that choose a part of the run.

        >>> folder = results.export(formats=["csv"])
        """
        from mse.views.export.formats import export

        return export(self, out, formats, models, procedures)

    def figures(
        self, model: str | None = None, period: str | None = None
    ) -> dict[str, Callable[[], "Figure"]]:
        """Gives, by name, a function that draws each figure.

        They show one `model` and `period`, and include that model's conditioning.

        >>> figure = results.figures()["rules"]()
        """
        from mse.views.figures.registry import stored_figures

        return stored_figures(self, model, period)

    def _summary(self) -> Summary:
        return notebook.of_results(self)


def open_results(path: str | os.PathLike[str]) -> Results:
    """Open the `Results` of a study. Nothing in them is executed.

    `path` is an output folder, or the store in it.

    >>> results = mse.open_results("out")
    """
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
