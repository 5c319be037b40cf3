"""Reading a finished run."""

import json
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from mse.core.errors import InputError
from mse.core.messages import suggest
from mse.core.remarks import Remarked
from mse.simulation.management import Management
from mse.simulation.other_basis import COLUMNS
from mse.simulation.performance import performance_by_level
from mse.simulation.statistics.settings import StatisticSettings, known_statistics
from mse.simulation.statistics.window import Statistic
from mse.stages.tuning.outcome import empty_table
from mse.store.layout import (
    model_node,
    node_table,
    projection_node,
)
from mse.study.settings import SIMULATED


@dataclass(frozen=True, eq=False)
class StoredRun(Remarked):
    """What a store holds. Arrays stay on disk until they are used."""

    path: Path
    tree: xr.DataTree = field(repr=False)

    @property
    def study(self) -> dict[str, Any]:
        """The study as it ran, with every default filled in."""
        return json.loads(self.tree.attrs["study"])

    @property
    def procedures(self) -> dict[str, Any]:
        """Each procedure's settings, with its tuned values."""
        return json.loads(self.tree.attrs["procedures"])

    @property
    def _periods(self) -> dict[str, tuple[int, int]]:
        study = self.study
        whole = {"all": (study["management"]["first_year"], study["management"]["last_year"])}
        return {name: (a, b) for name, (a, b) in (study["periods"] or whole).items()}

    @property
    def _statistic_settings(self) -> StatisticSettings:
        return StatisticSettings(
            **self.study["statistics"] | {"custom": {}}
        )  # a store runs no code

    @property
    def _built_in_statistics(self) -> dict[str, Statistic]:
        """Those whose names the study did not take for its own."""
        own = self.study["statistics"]["custom"]
        known = known_statistics(self._statistic_settings)
        return {name: each for name, each in known.items() if name not in own}

    @property
    def tuning(self) -> pd.DataFrame:
        """Each tuned value, and the statistic that it gives.

        `value` has a 95% Monte Carlo interval from `lower` to `upper`. The statistic is `achieved`,
        with its `se`, and `validated` on fresh futures of the same draws. `constraint` names the
        one that set the value, if one did.
        """
        return self._tuning_table("tuning")

    @property
    def tuning_curves(self) -> pd.DataFrame:
        """The statistic at every value that the searches tried."""
        return self._tuning_table("tuning_curves")

    @property
    def sweeps(self) -> pd.DataFrame:
        """Each combination that a sweep tried, with the Pareto front."""
        return self._tuning_table("sweeps")

    @property
    def conditioning(self) -> pd.DataFrame:
        """Each operating model's status and parameters.

        Each `quantity` and `year` has a `median`, an interval from `lower` to `upper`, and the
        sampler's `ess` and `rhat`.
        """
        return node_table(self.tree, "conditioning").astype({"year": "Int64"})

    @property
    def performance(self) -> pd.DataFrame:
        """Each statistic by operating model, procedure and period.

        `value` is the mean over the replicates, `se` its Monte Carlo standard error, and `q05` to
        `q95` are quantiles across the replicates. Catches are in tonnes.
        """
        self._require_projections()
        return node_table(self.tree, "performance")

    @property
    def by_reference_points(self) -> pd.DataFrame:
        """The headline probabilities by both sets of reference points."""
        if "by_reference_points" in self.tree.children:
            return node_table(self.tree, "by_reference_points")
        return pd.DataFrame(columns=["operating_model", "procedure", *COLUMNS])

    def performance_by(self, factor: str) -> pd.DataFrame:
        """The performance at each level of a grid's factor.

        It covers the operating models that have the `factor`. With "run", each run is a level.
        """
        self._require_projections()
        study, periods, settings = self.study, self._periods, self._statistic_settings
        tables = {}
        known: set[str] = set()
        for model in study["operating_models"]:
            history = self.history(model)
            levels = factor_levels(history)
            known.update(levels)
            for procedure in self.procedures if factor in levels else ():
                tables[model, procedure] = performance_by_level(
                    self.projection(model, procedure), history, levels[factor], periods, settings
                )
        if not tables:
            fix = suggest(factor, sorted(known)) if known else "Only a grid has factors."
            raise InputError(f"{self.path}: no operating model has a factor {factor!r}. {fix}")
        table = pd.concat(tables, names=["operating_model", "procedure", None])
        table = table[~table["statistic"].isin(list(study["statistics"]["custom"]))]
        return table.reset_index(level=[0, 1]).reset_index(drop=True)

    def history(self, model: str) -> xr.Dataset:
        """An operating model's draws through the conditioned years."""
        self._require("operating_models", model)
        return self.tree[model_node(model)].to_dataset()

    def posterior(self, model: str) -> xr.DataTree:
        """An operating model's chains, as ArviZ takes them.

        The groups are `posterior` and `prior`. Draws from importance sampling form one chain.
        """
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
        """The record of one procedure on one model, by replicate and year.

        It holds `ssb`, `catch` and `tac` in tonnes, `f_fmsy`, `recruits`, the indices, each
        decision's `estimate` and more. Every variable states its meaning and unit in its `attrs`.
        """
        self._require_projections()
        self._require("operating_models", model)
        self._require("procedures", procedure)
        projection = self.tree[projection_node(model, procedure)].to_dataset()
        if "initial_tac" not in projection:  # format 1
            catch = self.history(model)["catch"].compute().sum("fleet")
            tonnes = Management(**self.study["management"]).tac_before_first(catch)
            projection["initial_tac"] = "replicate", np.full(projection.sizes["replicate"], tonnes)
        return projection

    def _tuning_table(self, node: str) -> pd.DataFrame:
        return node_table(self.tree, node) if node in self.tree.children else empty_table(node)

    def _require(self, key: str, name: str) -> None:
        if name not in (names := self.procedures if key == "procedures" else self.study[key]):
            raise InputError(f"{self.path}: {key} has no {name!r}. {suggest(name, names)}")

    def _require_projections(self) -> None:
        if "projections" not in self.tree.children:
            raise InputError(f"{self.path}: this store holds no projections. Run the study.")


def shown_warnings(results: StoredRun) -> list[str]:
    """The stored warnings, after one that the data are simulated, if they are."""
    return [SIMULATED] * results.study.get("simulated", False) + results.warnings


def opening(warning: str, room: int = 0) -> str:
    """Its first sentence, and as many more as fit in `room` characters."""
    ends = [each.start() for each in re.finditer(r"(?<=\.) (?=[A-Z])|\n|$", warning)]
    return warning[: max(end for end in ends if end <= max(room, ends[0]))]


def factor_levels(history: xr.Dataset) -> dict[str, np.ndarray]:
    """Each draw's level, by factor."""
    if "run" not in history.coords:
        return {}
    levels = history["level"].transpose("factor", "draw").values
    factors = dict(zip(history["factor"].values.tolist(), levels, strict=True))
    return {"run": history["run"].values} | factors
