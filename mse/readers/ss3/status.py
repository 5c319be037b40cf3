"""Stock status relative to MSY from one run, whatever the run itself reports it against."""

import math
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

from mse.readers.ss3.correlations import Correlations
from mse.readers.ss3.diagnostics import check_msy, estimate, gradient_warnings
from mse.readers.ss3.files import find_file
from mse.readers.ss3.report import Report
from mse.readers.ss3.time_series import Annual, definition, read_annual

_DERIVED = "DERIVED_QUANTITIES"
_ROUNDING = 3e-5  # of a ratio of numbers that have six digits each
_SCALARS = {
    "ssb0": "SSB_Virgin",
    "ssb_msy": "SSB_MSY",
    "msy": "Dead_Catch_MSY",
    "f_msy": "annF_MSY",
}
_RATIOS = ("ssb_ssbmsy", "f_fmsy", "ssb_ssbmsy_se", "f_fmsy_se", "correlation")


class _Ratio(NamedTuple):
    """A ratio R, with SE(x) ∂log(R)/∂x for each quantity x in it. None if these are unknown."""

    value: float
    terms: dict[str, float] | None = None


def read_status(folder: Path | str | Report) -> xr.Dataset:
    """SSB, dead catch, and SSB/SSBmsy and F/Fmsy with their errors, by fitted and forecast year.

    Errors and the correlation are on the natural scale. Whatever is unknown or cannot be
    trusted is NaN, and `attrs["warnings"]` says why. F/Fmsy is 0 in a year without catch.
    """
    report = folder if isinstance(folder, Report) else Report(folder)
    annual = read_annual(report)
    has_msy, msy_warnings = check_msy(report)
    warnings = [*report.warnings, *gradient_warnings(report), *msy_warnings]
    has_errors = any(error > 0 for _, error in report.estimates.values())
    correlations = _correlations(report, has_errors, warnings)
    ssb, ssb_se = _spawning_biomass(report, annual, warnings)
    f_basis, b_basis = _bases(report)

    ratios = np.full((len(annual.years), len(_RATIOS)), np.nan)
    if has_msy:
        biomass = _biomass_ratios(report, annual.years, ssb, b_basis)
        fishing = _fishing_ratios(report, annual, f_basis, warnings)
        for row, pair in enumerate(zip(biomass, fishing, strict=True)):
            ratios[row, :2] = [ratio.value for ratio in pair]
            if has_errors:
                ratios[row, 2:] = _delta_method(*pair, correlations)
    retro_year = min(definition(report, "Retro_year") or annual.final_year, annual.final_year)
    if retro_year < annual.final_year:
        warnings.append(
            f"This is a retrospective run: it fits data to {retro_year} only, "
            f"although its final year is {annual.final_year}."
        )

    series = {"ssb": ssb, "ssb_se": ssb_se if has_errors else ssb * np.nan, "catch": annual.catch}
    series |= dict(zip(_RATIOS, ratios.T, strict=True))
    variables: dict[str, tuple] = {name: ("year", values) for name, values in series.items()}
    for name, label in _SCALARS.items():
        variables[name] = (), estimate(report, label) if has_msy or name == "ssb0" else np.nan
    hashes = {report.path.name: report.sha256}
    if correlations:
        hashes[correlations.path.name] = correlations.sha256
    attributes = {
        "final_year": annual.final_year,
        "retro_year": retro_year,
        "version": report.version,
        "f_basis": f_basis,
        "warnings": warnings,
        "input_hashes": hashes,
    }
    return xr.Dataset(variables, {"year": np.array(annual.years)}, attributes)


def _bases(report: Report) -> tuple[str, str]:
    """What the run's F and Bratio are relative to."""
    text = report.text(_DERIVED)
    fishing = re.search(r"\n[ \t]*F_(?:std_)?(?:report_)?basis:(.*)", text)
    biomass = re.search(r"\n[ \t]*B_ratio_denominator:(.*)", text)
    if fishing is None:
        raise report.error(_DERIVED, 0, "the basis of F is not stated.")
    return fishing[1].strip(), biomass[1].strip() if biomass else ""


def _correlations(report: Report, has_errors: bool, warnings: list[str]) -> Correlations | None:
    """The run's covar.sso, if it has one of its own."""
    if not has_errors:
        warnings.append("The run has no Hessian, so only point estimates are given.")
        return None
    if (path := find_file(report.path.parent, "covar.sso")) is None:
        problem = "The run has no covar.sso"
    elif (found := Correlations(path)).is_placeholder:
        problem = f"{path.name} holds no correlations"
    else:
        found.check_ending()
        if found.start_time == report.header("StartTime"):
            return found
        problem = f"{path.name} is from another run (its start time is not the report's)"
    warnings.append(f"{problem}, so the joint uncertainty of the ratios is unknown.")
    return None


def _spawning_biomass(
    report: Report, annual: Annual, warnings: list[str]
) -> tuple[np.ndarray, np.ndarray]:
    """SSB and its error. Years outside the range that starter.ss gives have no error."""
    pairs = [report.estimates.get(f"SSB_{year}", (np.nan, np.nan)) for year in annual.years]
    ssb, errors = np.array(pairs).T
    if "SSB_Virgin" not in report.estimates:
        raise report.error(_DERIVED, 0, "the virgin SSB is missing.")
    # A forecast that was switched off still leaves a year of zeros.
    unreported = np.isnan(ssb) | ((ssb == 0) & (errors == 0))
    ssb, errors = np.where(unreported, annual.ssb, ssb), np.where(unreported, np.nan, errors)
    years = np.array(annual.years)
    differs = np.abs(ssb - annual.ssb) > 1e-3 * np.abs(ssb)
    if (wrong := years[differs & (years <= annual.final_year)]).size:
        warnings.append(f"{_DERIVED} and TIME_SERIES disagree on SSB, first in {wrong[0]}.")
    if (wrong := years[~(ssb >= 0)]).size:
        warnings.append(f"SSB is missing or negative in {_years(wrong.tolist())}.")
    return np.where(ssb >= 0, ssb, np.nan), errors


def _product(report: Report, powers: dict[str, int], logged: str | None = None) -> _Ratio:
    """R = Π x^power. The quantity `logged` is reported as its logarithm."""
    product, terms = 1.0, {}
    for label, power in powers.items():
        value, error = report.estimates.get(label, (math.nan, math.nan))
        if label == logged:
            value = math.exp(value) if value < 100 else math.nan
            error *= value
        if not value > 0:
            return _Ratio(math.nan)
        product = product * value if power > 0 else product / value
        if error != 0:  # beside other errors, 0 means that the quantity is fixed
            terms[label] = power * error / value if error > 0 else math.nan
    return _Ratio(product, terms if all(map(math.isfinite, terms.values())) else None)


def _biomass_ratios(report: Report, years: list[int], ssb: np.ndarray, basis: str) -> list[_Ratio]:
    """SSB/SSBmsy. Bratio stands in where it is that ratio, since its error needs no covar.sso."""
    is_msy_ratio = basis.casefold() == "100%*b_msy"
    ratios = []
    for year, value in zip(years, (ssb / estimate(report, "SSB_MSY")).tolist(), strict=True):
        ratio = _product(report, {f"Bratio_{year}": 1}) if is_msy_ratio else _Ratio(math.nan)
        # The percentage is printed as a whole number, so 100% may not be exact.
        if not math.isclose(ratio.value, value, rel_tol=_ROUNDING):
            ratio = _Ratio(value, _product(report, {f"SSB_{year}": 1, "SSB_MSY": -1}).terms)
        ratios.append(ratio)
    return ratios


def _f_conversion(report: Report, basis: str) -> dict[str, int] | None:
    """The powers of the benchmarks that turn the reported F into F/Fmsy."""
    denominator = basis.partition(";")[0].strip().casefold()
    if denominator == "(f)/(fmsy)":
        return {}
    if denominator.strip("_") == "abs_f":
        return {"annF_MSY": -1}
    if re.fullmatch(r"\(f\)/\(f[\d.]+%spr\)", denominator):
        return {"annF_SPR": 1, "annF_MSY": -1}
    if re.fullmatch(r"\(f\)/\(f_at_b[-\d.]+%\)", denominator):
        return {"annF_F01" if "annF_F01" in report.estimates else "annF_Btgt": 1, "annF_MSY": -1}
    return None


def _fishing_ratios(
    report: Report, annual: Annual, basis: str, warnings: list[str]
) -> list[_Ratio]:
    conversion = _f_conversion(report, basis)
    if conversion is None or not estimate(report, "annF_MSY") > 0:
        problem = f"F's basis {basis!r} is not known" if conversion is None else "Fmsy is 0"
        warnings.append(f"No F/Fmsy can be given: {problem}. Check F's settings in starter.ss.")
        return [_Ratio(math.nan)] * len(annual.years)
    is_logged = re.search(r";\s*log", basis, re.IGNORECASE)
    averaged = re.search(r";\s*multi:?\s*(\d+)", basis, re.IGNORECASE)
    if averaged and int(averaged[1]) > 1:
        warnings.append(
            f"F/Fmsy in the fitted years is a trailing mean over {averaged[1]} years, "
            "as starter.ss asks, and not the year's own."
        )
    ratios = []
    for year, catch in zip(annual.years, annual.catch, strict=True):
        label = f"F_{year}"
        ratio = _product(report, {label: 1} | conversion, label if is_logged else None)
        unfished = catch == 0 and (math.isnan(ratio.value) or not averaged)
        ratios.append(_Ratio(0.0) if unfished else ratio)
    pairs = zip(annual.years, ratios, strict=True)
    if missing := [year for year, ratio in pairs if math.isnan(ratio.value)]:
        warnings.append(f"The run gives no usable F for {_years(missing)}.")
    return ratios


def _delta_method(
    biomass: _Ratio, fishing: _Ratio, correlations: Correlations | None
) -> tuple[float, float, float]:
    """The two ratios' errors and their correlation, by Cov(log A, log B) = Σᵢⱼ aᵢ ρᵢⱼ bⱼ."""
    spreads = [
        math.sqrt(max(_covariance(ratio, ratio, correlations), 0.0)) for ratio in (biomass, fishing)
    ]
    covariance, scale = _covariance(biomass, fishing, correlations), spreads[0] * spreads[1]
    # A ratio without error has a covariance of 0; rounding can push the others past ±1.
    correlation = min(max(covariance / scale, -1.0), 1.0) if scale else covariance * 0.0
    return biomass.value * spreads[0], fishing.value * spreads[1], correlation


def _covariance(first: _Ratio, second: _Ratio, correlations: Correlations | None) -> float:
    if first.terms is None or second.terms is None:
        return math.nan
    total = 0.0
    for one, weight in first.terms.items():
        for other, other_weight in second.terms.items():
            if one != other and correlations is None:
                return math.nan
            correlation = correlations.between(one, other) if correlations and one != other else 1
            total += weight * other_weight * correlation
    return total


def _years(years: list[int]) -> str:
    return str(years[0]) if len(years) == 1 else f"{len(years)} years, {years[0]} to {years[-1]}"
