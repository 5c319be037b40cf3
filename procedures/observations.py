"""All that a procedure may know when it decides."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np


@dataclass(frozen=True)
class Observations:
    """The `data` that your function gets at a decision: real history, then simulated years.

    A user's function gets one replicate, so each series is a vector over `years`. Built-in
    estimators and rules get a batch, with replicates along a first axis. A value that is missing,
    or that its source's lag still hides, is NaN.

    Attributes:
        year: The year in which the decision is made.
        tac_year: The first year to which the TAC applies.
        years: Consecutive years, through the latest that any source has reached.
        catch: The annual catch of all fleets, in tonnes.
        indices: The annual indices of abundance, by name.
        last_tac: The TAC in force, in tonnes.

    >>> def mean_catch(data):
    ...     return data.catch[data.years >= 2018][:3].mean()
    >>> procedure = procedures.Procedure(rule=mean_catch)
    """

    year: int
    tac_year: int
    years: np.ndarray
    catch: np.ndarray
    indices: Mapping[str, np.ndarray]
    last_tac: np.ndarray
    random_key: np.ndarray
    """The key of this replicate's and this decision's own random stream."""

    @cached_property
    def random(self) -> np.random.Generator:
        """A NumPy generator for this replicate and decision, as in `data.random.normal(0, 1)`."""
        return np.random.default_rng(int(self.random_key))

    def select(self, position: int) -> "Observations":
        """One replicate of a batch, as copies that its receiver may change."""
        return replace(
            self,
            years=self.years.copy(),
            catch=self.catch[position].copy(),
            indices={name: values[position].copy() for name, values in self.indices.items()},
            last_tac=self.last_tac[position],
            random_key=self.random_key[position],
        )


def latest_values(series: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The latest known values and their years, as (count, replicate): latest first, then NaN."""
    values, years = np.full((2, count, len(series)), np.nan)
    found = np.zeros(len(series), dtype=int)
    for year in reversed(range(series.shape[1])):
        used = np.flatnonzero(~np.isnan(series[:, year]) & (found < count))
        values[found[used], used], years[found[used], used] = series[used, year], year
        found[used] += 1
        if found.min() == count:
            break
    return values, years


def weighted_mean(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Row by row, since the order of NumPy's own sum can depend on the size of the batch."""
    total = sum(weights)
    return sum(np.where(weights > 0, weights * values, 0.0)) / np.where(total > 0, total, np.nan)


def recent_mean(series: np.ndarray, weights: Sequence[float]) -> np.ndarray:
    """Σ w I / Σ w. A series that is too short uses the weights of the latest values."""
    values, _ = latest_values(series, len(weights))
    return weighted_mean(values, np.array(weights)[::-1, None] * ~np.isnan(values))
