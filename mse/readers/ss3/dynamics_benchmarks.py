"""A run's MSY benchmarks, rebuilt as the run defined them.

A report gives the benchmarks' biology, but seldom says which years' F they average, or which
unfished state anchors their curve. The few definitions that Stock Synthesis allows are tried in
turn, until one gives the run's MSY and SSBmsy at the run's Fmsy.
"""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np
import xarray as xr

from mse.core.errors import InputError
from mse.readers.ss3.diagnostics import estimate, msy_proxy
from mse.readers.ss3.dynamics_recruits import (
    Curve,
    base_curve,
    benchmark_settlement,
    varying_parameters,
)
from mse.readers.ss3.dynamics_stock import mean_stock
from mse.readers.ss3.dynamics_tables import RunTables
from operating_models.age_structured.baranov import advance, pack
from operating_models.age_structured.baranov_msy import (
    Equilibrium,
    at_pressure,
    msy_at_pattern,
    unfished,
)

_CLOSE = 1e-3
_BYCATCH = 2
_SPANS_TRIED = 5
_MISSED_YIELD = 1.01
_SHORTCUT_NOTE = (
    "The run's benchmarks come from a formula that is not the equilibrium of its survival-based "
    "curve. Fished at the run's Fmsy, the stock does not settle at the run's SSBmsy."
)


class Benchmark(NamedTuple):
    found: Equilibrium
    stock: xr.Dataset
    differs: list[str]
    """How it departs from the final year's F, and from a true equilibrium."""
    notes: list[str]
    warnings: list[str]


class _Fishing(NamedTuple):
    """F by (1, season, fleet): the part that is scaled, and the part that is not."""

    pattern: np.ndarray
    fixed: np.ndarray
    text: str


def rebuild_benchmark(
    tables: RunTables, stocks: xr.Dataset, last: xr.Dataset, numbers: np.ndarray, status: xr.Dataset
) -> Benchmark:
    """The definition that comes closest. `last` is the forecast's stock, or the final year's."""
    msy, ssb_msy, f_msy = (float(status[name]) for name in ("msy", "ssb_msy", "f_msy"))
    candidates = list(_stocks(tables, stocks, last))
    final, is_proxy = _final_fishing(tables), msy_proxy(tables.report) is not None

    def miss(found: Equilibrium | None) -> float:
        ours = (found.catch, found.ssb[0], found.f) if found else (np.inf,)
        return float(np.abs(np.divide(ours, (msy, ssb_msy, f_msy)) - 1).max())

    def peak(stock: xr.Dataset, fishing: _Fishing) -> Equilibrium:
        return msy_at_pattern(pack(stock), 0, numbers, fishing.pattern, fishing.fixed)

    def choices() -> Iterator[tuple[_Fishing, xr.Dataset]]:
        yield from product([final], candidates)
        yield from product(_other_fishing(tables, candidates[0], numbers), candidates)

    best: tuple[Equilibrium | None, _Fishing, xr.Dataset] = None, final, candidates[0]
    for fishing, stock in choices() if f_msy > 0 else []:
        found = _at_f_msy(stock, numbers, fishing, f_msy)
        best = min(best, (found, fishing, stock), key=lambda each: miss(each[0]))
        if miss(best[0]) < _CLOSE / 5:
            break
    found, fishing, stock = best
    if found is None:
        return Benchmark(peak(stock, fishing), stock, [], [], [])
    differs = [fishing.text] if fishing.text and miss(found) < _CLOSE else []
    notes, warnings = [f"The run's benchmarks use {text}." for text in differs], []
    if "shortcut" in stock:
        differs.append("the equilibrium of the survival-based curve")
        notes.append(_SHORTCUT_NOTE)
    elif not is_proxy:
        top = peak(stock, fishing)
        if miss(top) < _CLOSE:
            found = top
        elif miss(found) < _CLOSE and top.catch > _MISSED_YIELD * msy and not fishing.fixed.any():
            warnings.append(
                f"The run's Fmsy does not give the largest dead catch: {top.f / f_msy:.2f} times "
                f"it yields {top.catch / msy - 1:.1%} more. Check its Forecast-report.sso."
            )
    return Benchmark(found, stock, differs, notes, warnings)


def _at_f_msy(
    stock: xr.Dataset, numbers: np.ndarray, fishing: _Fishing, f_msy: float
) -> Equilibrium | None:
    """The equilibrium at the run's Fmsy, or what Stock Synthesis takes for it.

    For the survival-based curve, the true depletion is (1 + ln SPR / k)^(1/c), with
    k = h ln(SSB0/R0). Some versions take 1 + ln SPR / k^(1/c) instead, and read the recruits off
    the curve with the power c; others do so with c = 1. A stock's `shortcut` is that c.
    """
    if "shortcut" not in stock:
        return at_pressure(pack(stock), 0, numbers, fishing.pattern, f_msy, fishing.fixed)
    curve = Curve(*(stock[name].item() for name in Curve._fields))
    curve = curve._replace(curve_shape=stock["shortcut"].item())
    one_recruit = pack(stock.assign(curve="given", r0=1.0))
    one = at_pressure(one_recruit, 0, numbers / curve.r0, fishing.pattern, f_msy, fishing.fixed)
    if one is None:
        return None
    unfished_each = curve.curve_ssb0 / curve.r0
    scale = (curve.steepness * np.log(unfished_each)) ** (1 / curve.curve_shape)
    ssb = curve.curve_ssb0 * np.maximum(1 + np.log(one.ssb / unfished_each) / scale, 0.0)
    return one._replace(ssb=ssb, catch=one.catch * curve.recruits(ssb).item())


def _stocks(tables: RunTables, stocks: xr.Dataset, last: xr.Dataset) -> Iterator[xr.Dataset]:
    """The benchmark's biology, under each curve and selectivity that the run may have used."""
    varying = [name for name, values in stocks.data_vars.items() if "row" in values.dims]
    printed = mean_stock(stocks, [tables.first_row])
    stock = printed.assign(printed[varying].fillna(last[varying]))
    if not estimate(tables.report, "SSB_MSY") > 0:  # that row is then not filled in
        stock = last
    # In equilibria, fish that have just grown older move at their old age's rate.
    movement = stock["movement"].values.copy()
    movement[-1, :, :, 1:] = stock["movement"].values[-1, :, :, :-1]
    stock = stock.assign(
        settlement=benchmark_settlement(tables, last["settlement"]),
        movement=stock["movement"].copy(data=movement),
    )
    report, virgin = tables.report, base_curve(tables)
    r0, ssb0 = estimate(report, "Recr_unfished"), estimate(report, "SSB_unfished")
    curves = [virgin]
    if r0 > 0 and ssb0 > 0 and (r0, ssb0) != (virgin.r0, virgin.curve_ssb0):
        curves.insert(0, virgin._replace(r0=r0, curve_ssb0=ssb0))
        if r0 != virgin.r0:
            curves.append(virgin._replace(r0=r0, curve_ssb0=virgin.curve_ssb0 * r0 / virgin.r0))
    ssb, spr = np.array([estimate(report, "SSB_MSY")]), estimate(report, "SPR_MSY")
    if "steepness" in varying_parameters(tables) and ssb[0] * spr * r0 > 0:
        # Its mean over the benchmark's years is not printed, but MSY lies on that curve.
        curves += [each.through(ssb, ssb * r0 / (spr * ssb0), ["steepness"]) for each in curves]
    # Some versions print another selectivity than they used.
    selectivities = [stock["selectivity"]]
    if not stock["selectivity"].equals(last["selectivity"]):
        selectivities.append(last["selectivity"])
    for selectivity, curve in product(selectivities, curves):
        yield (candidate := stock.assign(selectivity=selectivity, **curve._asdict()))
        if curve.curve == "survival" and curve.curve_shape != 1:
            yield from (candidate.assign(shortcut=power) for power in (curve.curve_shape, 1.0))


def _final_fishing(tables: RunTables) -> _Fishing:
    rates = tables.rates[tables.row(tables.years)]
    if not rates.any():
        raise tables.refusal("no catch")
    pattern = rates[rates.any(axis=(1, 2))][-1:]
    return _Fishing(pattern, 0 * pattern, "")


def _other_fishing(tables: RunTables, stock: xr.Dataset, numbers: np.ndarray) -> Iterator[_Fishing]:
    """Means of F over other years, and the forecast's; with bycatch fixed, or scaled too."""
    rates, final = tables.rates, int(tables.row(tables.final_year))
    bycatch = (tables.fleets.loc[tables.fisheries, "type"] == _BYCATCH).to_numpy()
    spans = [*_spans_like_profile(tables, stock, numbers, ~bycatch)]
    spans += [(final - back, final) for back in range(min(_SPANS_TRIED, tables.years.size))]
    spans += [(final + 1, final + 1)] * (final + 1 < len(rates))
    for first, end in dict.fromkeys(spans):
        mean = rates[first : end + 1].mean(axis=0, keepdims=True)
        years = sorted({tables.first_row + first, tables.first_row + end})
        when = "its forecast" if first > final else "–".join(map(str, years))
        text = f"the fleets' proportions of F in {when}"
        if bycatch.any() and (mean * ~bycatch).any():
            fixed = rates[final : final + 2][-1:] * bycatch  # the forecast's, if there is one
            yield _Fishing(mean * ~bycatch, fixed, f"{text}, and a fixed F for bycatch")
        if mean.any():
            yield _Fishing(mean, 0 * mean, text)


def _spans_like_profile(
    tables: RunTables, stock: xr.Dataset, numbers: np.ndarray, scaled: np.ndarray
) -> list[tuple[int, int]]:
    """The first and last row whose mean F best gives the catches of the run's yield profile.

    At the profile's lowest F the stock is all but unfished, so catch is linear in F.
    """
    if (catch := _lightest_catch(tables)) is None or scaled.sum() < 2:
        return []
    packed, tiny = pack(stock), np.full(tables.rates.shape[1:], 1e-9)
    virgin = unfished(packed, 0, numbers).numbers[None]
    per_f = advance(packed, np.zeros(1), virgin, tiny, np.zeros((1, 1)), given="f").catch[0, 0]
    rows = tables.row(tables.years)
    sums = np.pad((tables.rates[rows] * per_f).sum(axis=1).cumsum(axis=0), ((1, 0), (0, 0)))
    first, after = np.triu_indices(len(sums), 1)
    totals = (sums[after] - sums[first])[:, scaled]
    shares = totals / np.maximum(totals.sum(axis=1, keepdims=True), 1e-300)
    best = np.abs(shares - catch[scaled] / catch[scaled].sum()).sum(axis=1).argmin()
    return [(int(rows[first[best]]), int(rows[after[best] - 1]))]


def _lightest_catch(tables: RunTables) -> np.ndarray | None:
    """Each fishery's dead catch at the lowest F of SPR/YPR_Profile, if that can be read."""
    keyword = "SPR/YPR_Profile"
    try:
        starts = "SPRloop" if "SPRloop" in tables.report.text(keyword) else "Iter"
        columns, lines = tables.report.body(keyword, starts)
        first = columns.index("tot_catch" if "tot_catch" in columns else "ypr") + 1
        rows = np.array(
            [
                line.words[: first + len(tables.fisheries)]
                for line in lines
                if line.words[0].isdecimal()
            ],
            float,
        )
    except (InputError, ValueError):
        return None
    rows = rows[(rows[:, columns.index("fmult")] > 0) & (rows[:, first:].sum(axis=1) > 0)]
    return rows[rows[:, columns.index("fmult")].argmin(), first:] if rows.size else None
