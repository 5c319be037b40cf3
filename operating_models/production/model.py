"""The operating model that has biomass alone."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import xarray as xr
from pydantic import TypeAdapter

from operating_models.base import OperatingModel, Outcome
from operating_models.production.reference_points import proxy_under_shares
from operating_models.production.settings import Dynamics
from operating_models.production.year import fish_year
from procedures.production.assessment import AssessmentModel, during


@dataclass(frozen=True)
class _Arrays:
    dynamics: AssessmentModel
    r: np.ndarray
    k: np.ndarray
    depletion: np.ndarray
    pressure_at_msy: np.ndarray
    other_pressure_at_msy: np.ndarray
    shares: np.ndarray
    covered: np.ndarray
    """Whether each (index, season) is observed."""
    timing: np.ndarray


@dataclass(frozen=True)
class BiomassModel(OperatingModel):
    """Biomass under a production function. It stands in for SSB, and `recruits` is NaN.

    The node `dynamics` holds `r`, `k`, `depletion` on 1 January after the last year, and
    `pressure_at_msy`: the Fmsy that judges it over the fit's. The node `conditioning`
    holds the fit. The root's `recruitment_` variables describe a year's process error.
    """

    kind = "production"

    @cached_property
    def _arrays(self) -> _Arrays:
        node = self.tree.children["dynamics"].dataset
        settings = self.tree.children["conditioning"].attrs["settings"]
        dynamics: AssessmentModel = TypeAdapter(Dynamics).validate_json(settings)
        return _Arrays(
            dynamics=dynamics,
            timing=dynamics.timing(self.dataset["index"].values.tolist()),
            r=node["r"].values,
            k=node["k"].values,
            depletion=node["depletion"].values,
            pressure_at_msy=node["pressure_at_msy"].values,
            other_pressure_at_msy=node.get("other_pressure_at_msy", node["pressure_at_msy"]).values,
            shares=self.dataset["catch_share"].sum("fleet").values,
            covered=self.dataset["season_effect"].notnull().transpose("index", "season").values,
        )

    def start(self, draws: Sequence[int] | np.ndarray) -> "BiomassPopulation":
        return BiomassPopulation(self._arrays, np.array(draws, dtype=np.int64))

    def rates_holding(self, depletion: float) -> np.ndarray:
        arrays, fit = self._arrays, self.tree.children["dynamics"].to_dataset()
        points = proxy_under_shares(arrays.dynamics, fit, arrays.shares, depletion)
        return (points["msy"] / points["ssb_msy"]).values

    def assessment(self) -> xr.DataTree:
        """The fit, as `AssessmentModel.fit` gave it, with its `settings`."""
        nodes = {name: node.to_dataset(inherit=False) for name, node in self.tree.children.items()}
        fit = nodes["conditioning"].rename(fitted_year="year", fitted_season="season")
        groups = ("prior", "posterior") if fit.attrs["engine"] == "nuts" else ("prior",)
        root = fit.assign_coords(index=self.dataset["index"].values)
        root.attrs = fit.attrs | {"name": self.tree.attrs.get("name", "")}
        return xr.DataTree.from_dict({"/": root} | {name: nodes[name] for name in groups})


class BiomassPopulation:
    def __init__(self, arrays: _Arrays, draws: np.ndarray) -> None:
        self._arrays = arrays
        self._r, self._k = arrays.r[draws], arrays.k[draws]
        self._pressure_at_msy = arrays.pressure_at_msy[draws]
        self._to_other = self._pressure_at_msy / arrays.other_pressure_at_msy[draws]
        self.depletion = arrays.depletion[draws]

    def advance(self, catch: np.ndarray, deviations: np.ndarray) -> Outcome:
        arrays, k, shape = self._arrays, self._k, catch.shape
        outcome = Outcome(
            ssb=np.empty(shape),
            f_fmsy=np.empty(shape),
            recruits=np.full(shape, np.nan),
            catch=np.empty((*shape, 1)),
            abundance=np.empty((*shape, len(arrays.covered))),
        )
        for at in range(shape[1]):
            asked, deviation = catch[:, at] / k, deviations[:, at]
            year = fish_year(
                arrays.dynamics, self.depletion, self._r, asked, arrays.shares, deviation
            )
            outcome.ssb[:, at] = self.depletion * k
            outcome.f_fmsy[:, at] = year.f_fmsy / self._pressure_at_msy
            outcome.catch[:, at, 0] = np.minimum(year.catch * k, catch[:, at])
            for index, covered in enumerate(arrays.covered):
                logs = [
                    np.log(during(year.followed[season], year.ends[season], arrays.timing[index]))
                    for season in np.flatnonzero(covered)
                ]
                outcome.abundance[:, at, index] = k * np.exp(sum(logs) / len(logs))
            self.depletion = year.next_depletion
        return replace(outcome, other_f_fmsy=outcome.f_fmsy * self._to_other[:, None])
