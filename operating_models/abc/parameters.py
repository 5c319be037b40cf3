"""The parameter vector of an ABC model: its names, its priors' centres and its transforms."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy.special import expit, logit

from mse.core.errors import InputError
from operating_models.abc.options import DoubleNormal, Logistic
from operating_models.abc.settings import AbcParameters, AbcSettings

SCALARS = ("r0", "initial_depletion", "steepness", "natural_mortality", "sigma_r")
_CURVE_PARAMETERS = {
    "double-normal": ("peak", "left_width", "right_width"),
    "logistic": ("midpoint", "width"),
}


def curve_names(data: xr.Dataset) -> list[str]:
    return list(dict.fromkeys(map(str, data["selectivity_group"].values)))


def curve_settings(model: AbcSettings, name: str) -> DoubleNormal | Logistic:
    return model.selectivity.get(name, DoubleNormal())


def selectivity_medians(model: AbcSettings, data: xr.Dataset, name: str) -> list[float]:
    """A curve's prior medians in cm: as stated, or else a rough reading of its fleets' lengths."""
    curve = curve_settings(model, name)
    stated = {key: getattr(curve, key) for key in _CURVE_PARAMETERS[curve.kind]}
    if None not in stated.values():
        return list(stated.values())
    sampled = data["selectivity_group"].sel(fleet=data["length_fleet"]).values == name
    if not sampled.any():
        raise InputError(
            f"{model.source('lengths', data)} has no lengths for {name!r}. Give its "
            f"{', '.join(stated)} under selectivity.{name}, or let it share another fleet's "
            "curve through the selectivity_group column of a fleets table."
        )
    shares = data["length_composition"].values[sampled].mean(axis=0)
    low, middle, high = np.interp(
        [0.1, 0.5, 0.9], np.cumsum(shares) - shares / 2, data["length"].values
    )
    spread = max(high - low, 0.05 * middle)
    guess = {
        "peak": middle + 0.1 * spread,
        "left_width": 0.4 * spread,
        "right_width": 0.7 * spread,
        "midpoint": (low + middle) / 2,
        "width": 0.4 * spread,
    }
    return [guess[key] if value is None else value for key, value in stated.items()]


@dataclass(frozen=True)
class ParameterSpace:
    """Where the deviations and each selectivity curve sit in the vector.

    Every curve has three places; a logistic one leaves its last unused.
    """

    years: np.ndarray
    curves: dict[str, tuple[str, ...]]

    @classmethod
    def of(cls, model: AbcSettings, data: xr.Dataset) -> "ParameterSpace":
        kinds = {name: curve_settings(model, name).kind for name in curve_names(data)}
        return cls(data["year"].values, {name: _CURVE_PARAMETERS[kinds[name]] for name in kinds})

    @property
    def deviations(self) -> range:
        return range(len(SCALARS), len(SCALARS) + self.years.size - 1)

    @property
    def size(self) -> int:
        return self.deviations.stop + 3 * len(self.curves)

    def curve(self, name: str) -> range:
        start = self.deviations.stop + 3 * list(self.curves).index(name)
        return range(start, start + len(self.curves[name]))

    @property
    def selectivity(self) -> list[int]:
        return [position for name in self.curves for position in self.curve(name)]

    def to_vector(self, point: AbcParameters) -> np.ndarray:
        if len(point.deviations) != len(self.deviations):
            raise InputError(
                f"There are {len(point.deviations)} deviations. Give {len(self.deviations)}: one "
                f"for each year from {self.years[1]} to {self.years[-1]}."
            )
        given = {name: len(values) for name, values in point.selectivity.items()}
        if given != {name: len(keys) for name, keys in self.curves.items()}:
            wanted = "; ".join(f"{name}: {', '.join(keys)}" for name, keys in self.curves.items())
            raise InputError(f"selectivity must give exactly these values. {wanted}.")
        vector = np.zeros(self.size)
        vector[: len(SCALARS)] = [getattr(point, name) for name in SCALARS]
        vector[:2] = np.log(point.r0), logit(point.initial_depletion)
        vector[self.deviations] = point.deviations
        for name, values in point.selectivity.items():
            vector[self.curve(name)] = np.log(values)
        return vector

    def to_dataset(self, vectors: np.ndarray, *dimensions: str) -> xr.Dataset:
        """Vectors along a last axis, as named variables on the natural scale."""
        scalars = [np.exp(vectors[..., 0]), expit(vectors[..., 1])]
        scalars += [vectors[..., i] for i in range(2, len(SCALARS))]
        variables = {
            name: (dimensions, values) for name, values in zip(SCALARS, scalars, strict=True)
        }
        variables["deviation"] = ((*dimensions, "deviation_year"), vectors[..., self.deviations])
        variables["selectivity_parameter"] = (
            (*dimensions, "curve_parameter"),
            np.exp(vectors[..., self.selectivity]),
        )
        labels = [f"{name} {key}" for name, keys in self.curves.items() for key in keys]
        dataset = xr.Dataset(
            variables, {"deviation_year": self.years[1:], "curve_parameter": labels}
        )
        for name, units in (("r0", "fish"), ("natural_mortality", "per year")):
            dataset[name].attrs["units"] = units
        dataset["selectivity_parameter"].attrs["units"] = "cm"
        return dataset
