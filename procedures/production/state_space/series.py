"""Arrange catches and indices, with their gaps and lags, for the kernels."""

from typing import NamedTuple

import numpy as np

from procedures.production.state_space.layout import Series


def make_series(
    catch: np.ndarray,
    indices: np.ndarray,
    observation_sd: np.ndarray,
    timing: np.ndarray | float = 0.0,
) -> Series:
    """From indices as (..., step, index), NaN in gaps, and SDs that broadcast against them."""
    observed = ~np.isnan(indices)
    log_index = np.where(observed, np.log(indices) + 0.5 * observation_sd**2, 0.0)
    arrays = catch, log_index, observed / observation_sd**2, np.full(indices.shape[-1], timing)
    return Series(*(np.ascontiguousarray(array, dtype=float) for array in arrays))


class Batch(NamedTuple):
    """Series with replicates along a first axis, and the steps that each replicate's fit spans."""

    series: Series
    first: np.ndarray
    stop: np.ndarray
    """One past the last state; equal to `first` where the data allow no fit."""
    last_catch: np.ndarray
    """The step of the last known catch."""
    catch_unit: np.ndarray
    """The largest catch, by which the series' catches are divided."""

    def select(self, replicate: int) -> Series:
        """One replicate's steps, without the indices that it never observed."""
        span = replicate, slice(self.first[replicate], self.stop[replicate])
        catch, log_index, precision = (array[span] for array in self.series[:3])
        used = precision.any(axis=0)
        if used.all():
            return Series(catch, log_index, precision, self.series.timing)
        log_index, precision = log_index.compress(used, axis=1), precision.compress(used, axis=1)
        return Series(catch, log_index, precision, self.series.timing[used])


def arrange(
    catch: np.ndarray, indices: np.ndarray, observation_sd: np.ndarray, timing: np.ndarray
) -> Batch:
    """Arrange catch (replicate, step) and indices (replicate, step, index), NaN where unknown.

    States run from the first known catch to the step after the last, or to the last index value
    if that is later. The last known catch stands in for those that such an index has outrun.
    """
    # One more step, for the state that the last catch leaves behind, or a timed index needs.
    catch = np.pad(catch, ((0, 0), (0, 1)), constant_values=np.nan)
    indices = np.pad(indices, ((0, 0), (0, 1), (0, 0)), constant_values=np.nan)
    step = np.arange(catch.shape[1])
    known = ~np.isnan(catch)
    first, last_catch = known.argmax(axis=1), _last(known)
    observed = ~np.isnan(indices) & (step >= first[:, None])[..., None]
    last_state = np.maximum(last_catch + 1, _last(observed.any(axis=2)))
    if timing.any():
        last_state = np.maximum(last_state, _last(observed[..., timing > 0].any(axis=2)) + 1)

    good_catch = np.isfinite(catch) & (catch >= 0.0)
    good_index = observed & np.isfinite(indices) & (indices > 0.0)
    catch = np.where(good_catch, catch, 0.0)
    unit = catch.max(axis=1)
    usable = (
        (unit > 0.0)
        & (good_catch.sum(axis=1) == last_catch + 1 - first)
        & (good_index == observed).all(axis=(1, 2))
        & (observed.sum(axis=1) >= 2).any(axis=1)  # one value tells only its own q
    )

    catch = np.take_along_axis(catch, np.minimum(step, last_catch[:, None]), axis=1)
    catch[step >= last_state[:, None]] = 0.0
    relative_catch = catch / np.where(usable, unit, 1.0)[:, None]
    series = make_series(
        relative_catch, np.where(good_index, indices, np.nan), observation_sd, timing
    )
    return Batch(series, first, np.where(usable, last_state + 1, first), last_catch, unit)


def _last(present: np.ndarray) -> np.ndarray:
    """The last true position of each row, or 0."""
    return (present * np.arange(present.shape[1])).max(axis=1)
