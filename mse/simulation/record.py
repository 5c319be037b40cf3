"""What happens to a batch of replicates in the loop, and the part that procedures may see."""

import numpy as np
import xarray as xr

from mse.simulation.management import Management
from operating_models.base import OperatingModel, Outcome
from operating_models.futures import Futures
from operating_models.index_aliases import seen_indices_of
from operating_models.unfished import projected_unfished
from procedures.estimators.base import Estimate
from procedures.estimators.truth import Truth
from procedures.observations import Observations
from procedures.procedure import Decision

_BY_YEAR = ("replicate", "year")

# Each stored variable: its dimensions, units and meaning.
_VARIABLES = {
    "draw": (("replicate",), "1", "Position of the operating model's draw"),
    "ssb0": (("replicate",), "t", "Unfished spawning biomass"),
    "ssb_msy": (("replicate",), "t", "Spawning biomass at MSY"),
    "msy": (("replicate",), "t", "Maximum sustainable yield"),
    "ssb": (_BY_YEAR, "t", "Spawning biomass"),
    "f_fmsy": (_BY_YEAR, "1", "Fishing pressure over its MSY level"),
    "recruits": (_BY_YEAR, "fish", "Recruits"),
    "tac": (_BY_YEAR, "t", "Total allowable catch; before the first, the interim catch"),
    "catch": (_BY_YEAR, "t", "Catch removed"),
    "reported_catch": (_BY_YEAR, "t", "Catch that procedures see"),
    "fleet_catch": ((*_BY_YEAR, "fleet"), "t", "Catch removed by each fleet"),
    "observed_index": ((*_BY_YEAR, "index"), "as the real index", "Simulated index of abundance"),
    "recruitment_deviation": (_BY_YEAR, "1", "Log of recruitment over the curve"),
    "index_error": ((*_BY_YEAR, "index"), "1", "Log error of the simulated index"),
    "estimate": (("replicate", "decision", "quantity"), "by quantity", "The procedure's estimate"),
    "failed": (("replicate", "decision"), "1", "The estimate failed, so the last TAC was kept"),
    "limited": (("replicate", "decision"), "1", "A limit altered the TAC that the rule proposed"),
    "initial_tac": (("replicate",), "t", "The TAC in force before the first decision"),
}
# Those that are stored only if the model's root has the variable that is named first.
_OPTIONAL = {
    "other_msy": {"other_f_fmsy": (_BY_YEAR, "1", "F/Fmsy by the other reference points")},
    "dynamic_ssb0": {"dynamic_ssb0": (_BY_YEAR, "t", "Spawning biomass had there been no fishing")},
}


def real_catch(model: OperatingModel) -> xr.DataArray:
    """The real annual catch of all fleets, in tonnes."""
    catch = model.dataset.variables["catch"].transpose("year", "fleet").values
    return xr.DataArray(catch.sum(axis=1), coords={"year": model.dataset.variables["year"]})


class Record:
    """The arrays of one batch, filled in as the years pass."""

    def __init__(
        self,
        model: OperatingModel,
        management: Management,
        quantities: tuple[str, ...],
        replicates: np.ndarray,
        futures: Futures,
    ) -> None:
        real = model.dataset.variables
        self._real = real
        self._management = management
        self._futures = futures
        self._first_real_year = int(real["year"].values[0])
        self._real_years = real["year"].size
        self._years_done = 0
        self._labels = {
            "replicate": replicates,
            "year": np.arange(model.last_year + 1, management.last_year + 1),
            "fleet": real["fleet"].values,
            "index": real["index"].values,
            "decision": np.array(management.tac_years),
            "quantity": np.array(quantities, dtype=str),
        }
        self._variables = dict(_VARIABLES)
        for needed, variables in _OPTIONAL.items():
            self._variables |= variables if needed in real else {}
        self._arrays = {
            name: np.empty(
                [self._labels[d].size for d in dims],
                bool if name in ("failed", "limited") else float,
            )
            for name, (dims, _, _) in self._variables.items()
        }
        self._arrays["draw"] = futures.draws
        self._arrays["initial_tac"][:] = management.tac_before_first(real_catch(model))
        self._arrays["recruitment_deviation"] = futures.deviations
        self._arrays["index_error"] = futures.index_errors
        for name in ("ssb0", "ssb_msy", "msy"):
            self._arrays[name] = real[name].values[futures.draws]
        if "dynamic_ssb0" in real:
            self._arrays["dynamic_ssb0"] = projected_unfished(
                model, futures.draws, futures.deviations
            )
        self._catch_series = self._series(real_catch(model).values)
        indices = real["observed_index"].transpose("index", "year").values
        self._index_series = {
            str(name): self._series(values)
            for name, values in zip(real["index"].values, indices, strict=True)
        }
        seen = seen_indices_of(model.dataset)
        self._seen_series = {name: self._index_series[own] for name, own in seen.items()}

    def upcoming(self, years: int) -> slice:
        """The positions of the next projected years, short of any beyond the horizon."""
        return slice(self._years_done, min(self._years_done + years, self._labels["year"].size))

    def add_years(self, tac: np.ndarray, outcome: Outcome, reported_share: float) -> None:
        years = self.upcoming(tac.shape[1])
        # Fleet by fleet, since the order of NumPy's own sum can depend on an array's shape.
        catch = sum(np.moveaxis(outcome.catch, -1, 0), start=np.zeros(tac.shape))
        reported = reported_share * catch
        indices = self._futures.observe(outcome.abundance, years)
        for name, values in (
            ("ssb", outcome.ssb),
            ("f_fmsy", outcome.f_fmsy),
            ("recruits", outcome.recruits),
            ("tac", tac),
            ("catch", catch),
            ("reported_catch", reported),
            ("fleet_catch", outcome.catch),
            ("observed_index", indices),
            ("other_f_fmsy", outcome.other_f_fmsy),
        ):
            if name in self._arrays:
                self._arrays[name][:, years] = values
        after_real = slice(self._real_years + years.start, self._real_years + years.stop)
        self._catch_series[:, after_real] = reported
        for position, series in enumerate(self._index_series.values()):
            series[:, after_real] = indices[:, :, position]
        self._years_done = years.stop

    def add_decision(self, tac_year: int, decision: Decision) -> None:
        number = self._management.tac_years.index(tac_year)
        if number == 0:
            self.first_estimate = Estimate(decision.estimate, decision.failed)
        self._arrays["failed"][:, number] = decision.failed
        altered = ~np.isclose(decision.tac, decision.steps["proposed"], rtol=1e-12, atol=0)
        self._arrays["limited"][:, number] = altered & ~decision.failed
        for position, name in enumerate(self._labels["quantity"]):
            self._arrays["estimate"][:, number, position] = decision.estimate[name]

    def observations(self, tac_year: int, last_tac: np.ndarray, keys: np.ndarray) -> Observations:
        """The real and simulated data that the lags let one decision see."""
        known = {
            source: self._management.last_data_year(source, tac_year) - self._first_real_year + 1
            for source in ("catch", *self._seen_series)
        }
        length = max(known.values())
        return Observations(
            year=tac_year - self._management.management_lag,
            tac_year=tac_year,
            years=self._first_real_year + np.arange(length),
            catch=_visible(self._catch_series, known["catch"], length),
            indices={
                name: _visible(series, known[name], length)
                for name, series in self._seen_series.items()
            },
            last_tac=last_tac,
            random_key=keys,
        )

    def truth(self, tac_year: int, keys: np.ndarray) -> Truth:
        """The true state in the last year whose catch one decision may see."""
        position = self._management.last_data_year("catch", tac_year) - self._first_real_year

        def state(name: str) -> np.ndarray:
            if position >= self._real_years:
                return self._arrays[name][:, position - self._real_years]
            return self._real[name].transpose("draw", "year").values[self._futures.draws, position]

        points = {name: self._arrays[name] for name in ("ssb0", "ssb_msy", "msy")}
        return Truth(state("ssb"), state("f_fmsy"), **points, position=position, random_key=keys)

    def to_dataset(self) -> xr.Dataset:
        variables = {
            name: (dims, self._arrays[name], {"units": units, "long_name": meaning})
            for name, (dims, units, meaning) in self._variables.items()
        }
        dataset = xr.Dataset(variables, coords=self._labels)
        for name in self._variables.keys() & {"ssb", "ssb0", "ssb_msy", "dynamic_ssb0"}:
            dataset[name].attrs["units"] = self._real["ssb"].attrs.get("units", "t")  # or eggs
        dataset["decision"].attrs["long_name"] = "First year of the TAC"
        return dataset

    def _series(self, real: np.ndarray) -> np.ndarray:
        """A real series for every replicate, with room for the projected years."""
        whole = np.concatenate([real, np.full(self._labels["year"].size, np.nan)])
        return np.tile(whole, (self._labels["replicate"].size, 1))


def _visible(series: np.ndarray, known: int, length: int) -> np.ndarray:
    """The first `known` years, padded with NaN to `length`. Only padding needs a copy."""
    if known == length:
        return series[:, :length]
    padded = series[:, :length].copy()
    padded[:, known:] = np.nan
    return padded
