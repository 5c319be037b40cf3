"""A run's stock-recruit curve, and where and when its recruits settle."""

import re
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.optimize import least_squares

from mse.readers.ss3.dynamics_tables import VARYING, RunTables
from operating_models.age_structured.baranov import CURVES
from operating_models.age_structured.baranov_kernels import on_curve

_NO_CURVE = 4
_CURVES = {
    2: "ricker",
    3: "beverton-holt",
    _NO_CURVE: "beverton-holt",
    5: "hockey-stick",
    6: "flat-topped",
    7: "survival",
    8: "shepherd",
}
_ADDED_TO_SSB = 0.1  # by Stock Synthesis, before it reads the curve
_EXACT = 2e-5
_YEARS_FITTED = (40, 20, 10, 5, 3)
_NOTABLE_SHIFT = 0.01


class Curve(NamedTuple):
    """With the names that a stock gives them. See `baranov` for the equations."""

    curve: str
    r0: float
    curve_ssb0: float
    steepness: float
    curve_shape: float

    def recruits(self, ssb: np.ndarray) -> np.ndarray:
        code, (r0, ssb0, h, shape) = CURVES.index(self.curve), map(float, self[1:])
        return np.array([on_curve(code, r0, ssb0, h, shape, float(each)) for each in ssb])

    def through(self, ssb: np.ndarray, recruits: np.ndarray, free: list[str]) -> "Curve":
        """The nearest curve to these points when `free` may change. SSB0 moves with R0."""

        def moved(logs: np.ndarray) -> Curve:
            by = dict(zip(free, np.exp(logs).tolist(), strict=True))
            size, steepness = by.get("r0", 1.0), self.steepness * by.get("steepness", 1.0)
            return self._replace(
                r0=self.r0 * size, curve_ssb0=self.curve_ssb0 * size, steepness=steepness
            )

        def misses(logs: np.ndarray) -> np.ndarray:
            return 1e3 * (moved(logs).recruits(ssb) / recruits - 1)

        return moved(least_squares(misses, np.zeros(len(free)), bounds=(-5, 5)).x)


def base_curve(tables: RunTables) -> Curve:
    """The curve of the unfished stock at the start."""
    report = tables.report
    found = re.search(r"Function:\s*(\d+)|(\d+)\s*#\s*SR_Function", report.text("SPAWN_RECRUIT"))
    code = int(found[1] or found[2]) if found else 0
    if code not in _CURVES:
        fix = f"Use one of the functions {min(_CURVES)} to {max(_CURVES)}."
        raise tables.refusal(f"the stock-recruit function number {code}", fix)
    own = _own_parameters(tables)
    values = [*report.parameters["value"][own], 1.0, 1.0]
    virgin = report.estimates["Recr_Virgin"][0], report.estimates["SSB_Virgin"][0]
    return Curve(_CURVES[code], *virgin, 1.0 if code == _NO_CURVE else values[0], values[1])


def _own_parameters(tables: RunTables) -> list[str]:
    """The labels of the curve's parameters after R0, which all come before σR."""
    labels = tables.parameters("SR_").index.tolist()
    return [each for each in labels[: labels.index("SR_sigmaR")] if "R0" not in each]


def varying_parameters(tables: RunTables) -> list[str]:
    """Which of R0 and steepness the run lets change with time."""
    if tables.parameters("SR_envlink").any():  # 3.24 does not say what the link acts on
        return ["r0", "steepness"]
    labels = {"r0": "SR_LN(R0)", "steepness": next(iter(_own_parameters(tables)), "none")}
    return [
        name for name, label in labels.items() if tables.parameters(re.escape(label) + VARYING).size
    ]


def last_curve(tables: RunTables, base: Curve, notes: list[str], warnings: list[str]) -> Curve:
    """The final year's curve, from the recruits that the run expected at each SSB.

    One year gives one parameter. Two need a stretch of years that lie on one curve.
    """
    free, final = varying_parameters(tables), int(tables.row(tables.final_year))
    ssb, expected = tables.by_year("spawnbio") + _ADDED_TO_SSB, tables.spawn_recruit("exp_recr")

    def fits(curve: Curve, rows: slice) -> bool:
        return bool(np.abs(curve.recruits(ssb[rows]) / expected[rows] - 1).max() < _EXACT)

    last = slice(final, final + 1)
    if not free or not expected[final] > 0 or fits(base, last):
        return base
    curve = base.through(ssb[last], expected[last], free[:1])
    if len(free) > 1:
        spans = [slice(max(final + 1 - count, 0), final + 1) for count in _YEARS_FITTED]
        spans = [
            s for s in [*spans, slice(final, None)] if ssb[s].size > 2 and expected[s].min() > 0
        ]
        fitted = ((base.through(ssb[span], expected[span], free), span) for span in spans)
        if found := next((each for each, span in fitted if fits(each, span)), None):
            curve = found
        else:
            warnings.append(
                "R0 and steepness both change from year to year, and the report gives neither by "
                "year. Projections keep the base steepness, with the R0 that gives the final "
                "year's expected recruits. To avoid this, hold one constant in the last years."
            )
    notes.append(
        f"The stock-recruit curve changes with time. The last one is carried forward: R0 is "
        f"{curve.r0 / base.r0:.3f} times the virgin one, and steepness is {curve.steepness:.3f}."
    )
    return curve


def curve_difference(tables: RunTables, curve: Curve) -> tuple[np.ndarray, np.ndarray]:
    """Our mean recruits and the run's, in the years that follow this curve."""
    rows = tables.row(tables.years[-1:] if varying_parameters(tables) else tables.years)
    ssb = tables.by_year("spawnbio")[rows] + _ADDED_TO_SSB
    return curve.recruits(ssb), tables.spawn_recruit("exp_recr")[rows]


def deviations(tables: RunTables, curve: Curve) -> np.ndarray:
    """The log of each fitted year's recruits over that year's curve."""
    rows = tables.row(tables.years)
    if varying_parameters(tables):
        return np.log(tables.recruits / tables.spawn_recruit("exp_recr"))[rows]
    return np.log(tables.recruits[rows] / curve.recruits(tables.by_year("spawnbio")[rows]))


def shift_notes(tables: RunTables) -> list[str]:
    """Where the run goes on with recruits off its curve, by a regime or a forecast option."""
    shifted = np.fmax(tables.spawn_recruit("with_regime"), tables.spawn_recruit("with_env"))
    shifts = (shifted / tables.spawn_recruit("exp_recr"))[tables.row(tables.final_year) :][:2]
    shifts = shifts[shifts > 0]
    if not shifts.size or abs(shifts[-1] - 1) < _NOTABLE_SHIFT:
        return []
    return [
        f"The run goes on with {shifts[-1]:.2f} times its curve's recruits, but projections follow "
        f"the curve. For the run's level, set future.recruitment_mean = {np.log(shifts[-1]):.2f}."
    ]


def settlement(tables: RunTables, spawning: int) -> np.ndarray:
    """Each group's fish of age 0 in the season when its morph first has any, per recruit."""
    young = tables.numbers[..., 0]
    morphs = tables.groups["morph"].to_numpy()
    present = (np.nan_to_num(young) @ (morphs[:, None] == morphs)) > 0
    first = present & (present.cumsum(axis=1) == 1)
    with np.errstate(divide="ignore", invalid="ignore"):
        shares = np.where(first, young, 0.0) / tables.recruits[:, None, None]
    fitted = shares[tables.row(tables.years)]
    if fitted[:, :spawning].any() or not (fitted.sum(axis=(1, 2)) > 0.999).all():
        raise tables.refusal("recruits that settle in a later year than they were spawned")
    return shares


def benchmark_settlement(tables: RunTables, last: xr.DataArray) -> xr.DataArray:
    """The `last` settlement(season, group), changed as the benchmark's shares differ."""
    report, keys = tables.report, ["seas", "g_pattern", "area"]
    keywords = ("RECRUITMENT_DIST_Bmark", "RECRUITMENT_DIST_endyr")
    if not all(report.has(each) and "Settle#" in report.text(each) for each in keywords):
        return last
    benchmark, final = (report.table(each, "Settle#") for each in keywords)
    column = "frac/sex" if "frac/sex" in final else "recr_dist_f"
    wanted, printed = (each.groupby(keys)[column].sum() for each in (benchmark, final))
    if not wanted.sum() > 0:
        return last
    shares = last.values.copy()
    for (season, pattern, area), share in wanted.items():
        groups = (tables.groups["bio_pattern"] == pattern) & (tables.groups["area"] == area)
        cells = int(season) - 1, groups.to_numpy()
        # A run without a forecast prints zeros for the last shares.
        now = printed.get((season, pattern, area), 0.0)
        now = now or wanted.sum() * last.values[cells].sum() / last.values.sum()
        shares[cells] *= share / now if now > 0 else 0.0
    return last.copy(data=shares)
