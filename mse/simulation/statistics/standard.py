"""The performance statistics of the IOTC working groups."""

from collections.abc import Callable, Mapping
from types import MappingProxyType

import numpy as np

from mse.simulation.statistics.decisions import DECISIONS, share_of_decisions
from mse.simulation.statistics.window import Statistic, Window, ratio

_DEFAULT_REFERENCE_YEARS = 3


def _mean(values: np.ndarray) -> np.ndarray:
    return values.mean(axis=-1)


def _variance(values: np.ndarray) -> np.ndarray:
    """The sample variance over years, which one year does not have."""
    if values.shape[-1] < 2:
        return np.full(values.shape[:-1], np.nan)
    return values.var(axis=-1, ddof=1)


def _mean_of_present(values: np.ndarray) -> np.ndarray:
    return ratio(np.nansum(values, axis=-1), np.sum(~np.isnan(values), axis=-1), np.nan)


def _quadrant(*, above_ssb_msy: bool, below_f_msy: bool) -> Callable[[Window], np.ndarray]:
    def share(window: Window) -> np.ndarray:
        above, below = window["ssb"] > window["ssb_msy"], window["f_fmsy"] < 1
        return _mean((above == above_ssb_msy) & (below == below_f_msy))

    return share


def _above_limit(window: Window) -> np.ndarray:
    settings = window.settings
    return window["ssb"] > settings.limit * window[settings.limit_relative_to]


def _reference_catch_rate(window: Window) -> np.ndarray:
    """Each index's mean over the reference period, as (replicate or 1, index)."""
    real = window.history["observed_index"].sel(index=window.projection["index"].values)
    real = real.transpose("index", "year")
    if window.settings.reference_period is None:
        recent = [row[~np.isnan(row)][-_DEFAULT_REFERENCE_YEARS:] for row in real.values]
        return np.array([[_mean_of_present(row) for row in recent]])
    first, last = window.settings.reference_period
    future = window.read("observed_index", first, last)
    past = real.sel(year=slice(first, last)).values
    both = np.concatenate([np.broadcast_to(past, (len(future), *past.shape)), future], axis=-1)
    return _mean_of_present(np.ascontiguousarray(both))


def _relative_catch_rate(window: Window) -> np.ndarray:
    rate = _mean_of_present(window["observed_index"])
    return ratio(rate, _reference_catch_rate(window), np.nan)


def _catch_change(window: Window) -> np.ndarray:
    catch, year_before = window["catch"], window.first_year - 1
    if year_before in window.projection["year"].values:
        before = window.read("catch", year_before, year_before)
    else:
        real = window.history["catch"].sel(year=year_before).values.sum()
        before = np.full((len(catch), 1), real)
    previous = np.concatenate([before, catch[:, :-1]], axis=1)
    return _mean(ratio(np.abs(catch - previous), previous, catch > 0))


def _catch_cv(window: Window) -> np.ndarray:
    spread = np.sqrt(_variance(window["catch"]))
    # Without any catch the spread is 0, or NaN for a single year, and so is the CV.
    return ratio(spread, _mean(window["catch"]), spread)


def _tac_untaken(window: Window) -> np.ndarray:
    untaken = np.maximum(window["tac"] - window["catch"], 0)
    return ratio(np.nansum(untaken, axis=-1), np.nansum(window["tac"], axis=-1), 0)


_STATUS = [
    Statistic(
        name="mean_depletion",
        label="Mean SSB/SSB0",
        unit="",
        description="Mean of SSB/SSB0.",
        more_is_better=True,
        function=lambda window: _mean(window["ssb"] / window["ssb0"]),
    ),
    Statistic(
        name="min_depletion",
        label="Lowest SSB/SSB0",
        unit="",
        description="Minimum of SSB/SSB0.",
        more_is_better=True,
        function=lambda window: np.min(window["ssb"] / window["ssb0"], axis=-1),
    ),
    Statistic(
        name="mean_ssb_ssbmsy",
        label="Mean SSB/SSBmsy",
        unit="",
        description="Mean of SSB/SSBmsy.",
        more_is_better=True,
        function=lambda window: _mean(window["ssb"] / window["ssb_msy"]),
    ),
    Statistic(
        name="mean_f_fmsy",
        label="Mean F/Fmsy",
        unit="",
        description="Mean of F/Fmsy. A collapsed stock's F is the model's cap, so read the median.",
        more_is_better=False,
        function=lambda window: _mean(window["f_fmsy"]),
    ),
    Statistic(
        name="mean_f_ftarget",
        label="Mean F/Ftarget",
        unit="",
        description="Mean of F/Ftarget.",
        more_is_better=False,
        function=lambda window: _mean(window["f_fmsy"]) / window.settings.target_f_fmsy,
    ),
    Statistic(
        name="p_green",
        label="P(green)",
        unit="probability",
        description="Share of years with SSB > SSBmsy and F < Fmsy.",
        more_is_better=True,
        function=_quadrant(above_ssb_msy=True, below_f_msy=True),
    ),
    Statistic(
        name="p_yellow",
        label="P(yellow)",
        unit="probability",
        description="Share of years with SSB ≤ SSBmsy and F < Fmsy.",
        more_is_better=False,
        function=_quadrant(above_ssb_msy=False, below_f_msy=True),
    ),
    Statistic(
        name="p_orange",
        label="P(orange)",
        unit="probability",
        description="Share of years with SSB > SSBmsy and F ≥ Fmsy.",
        more_is_better=False,
        function=_quadrant(above_ssb_msy=True, below_f_msy=False),
    ),
    Statistic(
        name="p_red",
        label="P(red)",
        unit="probability",
        description="Share of years with SSB ≤ SSBmsy and F ≥ Fmsy.",
        more_is_better=False,
        function=_quadrant(above_ssb_msy=False, below_f_msy=False),
    ),
    Statistic(
        name="p_above_ssbmsy",
        label="P(SSB ≥ SSBmsy)",
        unit="probability",
        description="Share of years with SSB ≥ SSBmsy.",
        more_is_better=True,
        function=lambda window: _mean(window["ssb"] >= window["ssb_msy"]),
    ),
]

_SAFETY = [
    Statistic(
        name="p_above_20pct_ssb0",
        label="P(SSB > 0.2 SSB0)",
        unit="probability",
        description="Share of years with SSB > 0.2 SSB0.",
        more_is_better=True,
        function=lambda window: _mean(window["ssb"] > 0.2 * window["ssb0"]),
    ),
    Statistic(
        name="p_above_limit",
        label="P(SSB > limit)",
        unit="probability",
        description="Share of years with SSB above the limit reference point.",
        more_is_better=True,
        function=lambda window: _mean(_above_limit(window)),
    ),
]

_YIELD = [
    Statistic(
        name="mean_catch",
        label="Mean catch",
        unit="t",
        description="Mean annual catch.",
        more_is_better=True,
        function=lambda window: _mean(window["catch"]),
    ),
    Statistic(
        name="mean_fleet_catch",
        label="Mean catch of a fleet",
        unit="t",
        description="Mean annual catch of one fleet.",
        more_is_better=True,
        function=lambda window: _mean(window["fleet_catch"]),
        by="fleet",
    ),
    Statistic(
        name="mean_catch_msy",
        label="Mean catch/MSY",
        unit="",
        description="Mean of catch/MSY.",
        more_is_better=True,
        function=lambda window: _mean(window["catch"] / window["msy"]),
    ),
    Statistic(
        name="relative_catch_rate",
        label="Relative catch rate",
        unit="",
        description="Mean of one observed index, over its mean in the reference period.",
        more_is_better=True,
        function=_relative_catch_rate,
        by="index",
    ),
]

_STABILITY = [
    Statistic(
        name="mean_catch_change",
        label="Mean change in catch",
        unit="",
        description="Mean of abs(C[t]/C[t−1] − 1). Reopening after a catch of zero counts as 1.",
        more_is_better=False,
        function=_catch_change,
    ),
    Statistic(
        name="catch_cv",
        label="CV of catch",
        unit="",
        description="Standard deviation of annual catch, over its mean.",
        more_is_better=False,
        function=_catch_cv,
    ),
    Statistic(
        name="f_fmsy_variance",
        label="Variance of F/Fmsy",
        unit="",
        description="Variance of F/Fmsy among years.",
        more_is_better=False,
        function=lambda window: _variance(window["f_fmsy"]),
    ),
    Statistic(
        name="p_shutdown",
        label="P(shutdown)",
        unit="probability",
        description="Share of years with catch below the shutdown fraction of MSY.",
        more_is_better=False,
        function=lambda window: _mean(
            window["catch"] < window.settings.shutdown_fraction * window["msy"]
        ),
    ),
]

_OPERATION = [
    Statistic(
        name="p_failed_fit",
        label="P(failed fit)",
        unit="probability",
        description="Share of the decisions in force during the period whose fit failed.",
        more_is_better=False,
        function=lambda window: share_of_decisions(window, "failed"),
    ),
    Statistic(
        name="tac_untaken",
        label="Share of TAC untaken",
        unit="",
        description="Sum of the years' shortfalls of catch below the TAC, over the sum of TACs.",
        more_is_better=False,
        function=_tac_untaken,
    ),
]

_EVER = [
    Statistic(
        name="p_ever_below_limit",
        label="P(ever below limit)",
        unit="probability",
        description="Whether SSB is at or below the limit reference point in any year.",
        more_is_better=False,
        function=lambda window: np.max(~_above_limit(window), axis=-1),
    ),
    Statistic(
        name="p_collapse",
        label="P(collapse)",
        unit="probability",
        description="Whether SSB is below the collapse fraction of SSB0 in any year.",
        more_is_better=False,
        function=lambda window: np.any(
            window["ssb"] < window.settings.collapse_fraction * window["ssb0"], axis=-1
        ),
    ),
]

_RESERVED = (*_STATUS, *_SAFETY, *_YIELD, *_STABILITY, *_OPERATION)
RESERVED_NAMES = frozenset(each.name for each in _RESERVED)
"""Any other gives way to a user's statistic of its name, so adding one breaks no study."""

STATISTICS: Mapping[str, Statistic] = MappingProxyType(
    {each.name: each for each in (*_RESERVED, *_EVER, *DECISIONS)}
)
