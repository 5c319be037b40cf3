"""Reading a finished run."""

import json
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from mse import comparison
from mse.messages import suggest
from mse.performance import performance_by_level
from mse.statistics.settings import StatisticSettings
from mse.store import (
    STUDY_STORES,
    model_node,
    node_table,
    open_tree,
    projection_node,
    read_attributes,
)
from mse.study import SIMULATED
from mse.tuning.outcome import empty_table
from procedures.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class Results:
    """A finished run. Arrays stay on disk until they are used."""

    path: Path
    tree: xr.DataTree = field(repr=False)

    @property
    def study(self) -> dict[str, Any]:
        """The study as it ran, with every default and inherited setting filled in."""
        return json.loads(self.tree.attrs["study"])

    @property
    def procedures(self) -> dict[str, Any]:
        """The settings of each procedure as it was tested, with its tuned values."""
        return json.loads(self.tree.attrs["procedures"])

    @property
    def tuning(self) -> pd.DataFrame:
        """Each tuned value with its 95% Monte Carlo interval, and the statistic that it gives."""
        return self._tuning_table("tuning")

    @property
    def tuning_curves(self) -> pd.DataFrame:
        """The statistic at every value that the searches tried."""
        return self._tuning_table("tuning_curves")

    @property
    def sweeps(self) -> pd.DataFrame:
        """The parameters and statistics of every combination tried, with the Pareto front."""
        return self._tuning_table("sweeps")

    @property
    def warnings(self) -> list[str]:
        """What should be known before any of these results is quoted."""
        return list(self.tree.attrs["warnings"])

    @property
    def notes(self) -> list[str]:
        """The assumptions behind the results."""
        return list(self.tree.attrs["notes"])

    @property
    def conditioning(self) -> pd.DataFrame:
        """Medians, intervals and diagnostics of each operating model."""
        return node_table(self.tree, "conditioning").astype({"year": "Int64"})

    @property
    def performance(self) -> pd.DataFrame:
        """Each statistic by operating model, procedure and period, with its standard error."""
        self._require_projections()
        return node_table(self.tree, "performance")

    def performance_by(self, factor: str) -> pd.DataFrame:
        """Performance at each `level` of a grid's factor, or in each run if it is "run".

        It covers the operating models that have the factor.
        """
        self._require_projections()
        study = self.study
        years = study["management"]["first_year"], study["management"]["last_year"]
        periods, settings = (
            study["periods"] or {"all": years},
            StatisticSettings(**study["statistics"] | {"custom": {}}),  # a store runs no code
        )
        tables = {}
        known: set[str] = set()
        for model in study["operating_models"]:
            history = self.history(model)
            levels = _levels(history)
            known.update(levels)
            for procedure in study["procedures"] if factor in levels else ():
                tables[model, procedure] = performance_by_level(
                    self.projection(model, procedure), history, levels[factor], periods, settings
                )
        if not tables:
            fix = suggest(factor, sorted(known)) if known else "Only a grid has factors."
            raise InputError(f"{self.path}: no operating model has a factor {factor!r}. {fix}")
        table = pd.concat(tables, names=["operating_model", "procedure", None])
        return table.reset_index(level=[0, 1]).reset_index(drop=True)

    def compare(self, a: str | None = None, b: str | None = None) -> pd.DataFrame:
        """Paired differences, A − B, of each statistic. A name left out stands for every other."""
        return comparison.compare(self, a, b)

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

        The formats are csv, markdown and xlsx, which are the default, and flr and netcdf.
        """
        from mse.export.formats import export

        return export(self, out, formats, models, procedures)

    def figures(
        self, model: str | None = None, period: str | None = None
    ) -> dict[str, Callable[[], "Figure"]]:
        """A function that draws each figure of a model, its conditioning's included, by name."""
        from mse.figures.registry import stored_figures

        return stored_figures(self, model, period)

    def history(self, model: str) -> xr.Dataset:
        """An operating model's draws through the conditioned years."""
        self._require("operating_models", model)
        return self.tree[model_node(model)].to_dataset()

    def posterior(self, model: str) -> xr.DataTree:
        """An operating model's chains, as ArviZ takes them: groups `posterior` and `prior`."""
        self._require("operating_models", model)
        nodes = self.tree[model_node(model)].children
        if "posterior" not in nodes:
            raise InputError(f"{self.path}: {model!r} was not conditioned by sampling.")
        groups = {
            name: nodes[name].to_dataset(inherit=False).rename(iteration="draw").load()
            for name in ("posterior", "prior")
            if name in nodes
        }
        for name, group in groups.items():
            groups[name] = group if "chain" in group.dims else group.expand_dims("chain")
        return xr.DataTree.from_dict(groups)

    def projection(self, model: str, procedure: str) -> xr.Dataset:
        """The record of one procedure on one operating model, by replicate and year."""
        self._require_projections()
        self._require("operating_models", model)
        self._require("procedures", procedure)
        return self.tree[projection_node(model, procedure)].to_dataset()

    def __repr__(self) -> str:
        from mse import notebook

        return notebook.of_results(self).text()

    def _repr_html_(self) -> str:
        from mse import notebook

        return notebook.of_results(self).html()

    def _tuning_table(self, node: str) -> pd.DataFrame:
        return node_table(self.tree, node) if node in self.tree.children else empty_table(node)

    def _require(self, key: str, name: str) -> None:
        if name not in (names := self.procedures if key == "procedures" else self.study[key]):
            raise InputError(f"{self.path}: {key} has no {name!r}. {suggest(name, names)}")

    def _require_projections(self) -> None:
        if "projections" not in self.tree.children:
            raise InputError(f"{self.path}: this store holds no projections. Run the study.")


def shown_warnings(results: Results) -> list[str]:
    """The stored warnings, after one that the data are simulated, if they are."""
    return [SIMULATED] * results.study.get("simulated", False) + results.warnings


def _levels(history: xr.Dataset) -> dict[str, np.ndarray]:
    """Each draw's level, by factor."""
    if "run" not in history.coords:
        return {}
    levels = history["level"].transpose("factor", "draw").values
    factors = dict(zip(history["factor"].values.tolist(), levels, strict=True))
    return {"run": history["run"].values} | factors


def open_results(path: str | os.PathLike[str]) -> Results:
    """Open a store, or the one in an output folder. Nothing in it is executed."""
    given = Path(path)
    if not given.exists():
        raise InputError(f"{given}: there is no such folder. Name the --out folder of a run.")
    candidates = (*(given / name for name in STUDY_STORES), given)
    store = next(each for each in candidates if each.exists())
    if not read_attributes(store).get("complete"):
        raise InputError(f"{store}: the run that wrote this did not finish. Run the study again.")
    if "study" not in read_attributes(store):
        raise InputError(f"{store}: this holds no study. Open an assessment with mse.open_fit.")
    return Results(store, open_tree(store))
