"""Whether a run's fit and its MSY benchmarks can be trusted."""

import math
import re

from mse.readers.ss3.files import as_text, find_file, number, unpack
from mse.readers.ss3.report import Report

LARGE_GRADIENT = 1e-3
_TARGETS = {"Btgt": "the biomass target", "SPR": "the SPR target", "F01": "F0.1"}
# Bycatch and discards let the dead catch at another target pass MSY a little.
_DOUBTFUL_YIELD, _IMPOSSIBLE_YIELD = 1.01, 1.2


def estimate(report: Report, label: str) -> float:
    return report.estimates.get(label, (math.nan, math.nan))[0]


def gradient_warnings(report: Report) -> list[str]:
    words = (report.header("Convergence_Level") or "").split()
    gradient = number(words[0]) if words else None
    if gradient is None or math.isnan(gradient):
        return ["The final gradient is not given, so the fit may not have converged."]
    if abs(gradient) > LARGE_GRADIENT:
        return [
            f"The final gradient is {gradient:g}, above {LARGE_GRADIENT:g}: "
            "the fit may not have converged."
        ]
    return []


def check_msy(report: Report) -> tuple[bool, list[str]]:
    """Whether the MSY benchmarks can be used, and the warnings about them."""
    proxy = msy_proxy(report)
    if problem := _msy_failure(report, is_proxy=proxy is not None):
        return False, [f"No status relative to MSY can be given: {problem}."]
    warnings = _search_warnings(report)
    if proxy:
        warnings.append(f"MSY is a proxy ({proxy}), so the ratios are relative to that proxy.")
    elif target := _better_target(report, _DOUBTFUL_YIELD):
        warnings.append(f"The MSY search may have failed: {target} yields more than MSY.")
    return True, warnings


def msy_proxy(report: Report) -> str | None:
    """What stands for MSY, if the run did not search for it."""
    for words in report.rows("Kobe_Plot") if report.has("Kobe_Plot") else []:
        if words[0].casefold().startswith("msy_basis"):
            basis = " ".join(words).partition(":")[2].replace("_", " ").strip()
            searched = re.search(r"calculate fmsy|maximi[sz]e (dead|retained)", basis.casefold())
            return None if searched else basis
    for suffix, target in _TARGETS.items():  # that table can be switched off
        if estimate(report, f"annF_{suffix}") == estimate(report, "annF_MSY"):
            return f"Fmsy is the F of {target}"
    return None


def _msy_failure(report: Report, *, is_proxy: bool) -> str | None:
    labels = ("SSB_MSY", "Dead_Catch_MSY", "annF_MSY")
    ssb, catch, mortality = (estimate(report, label) for label in labels)
    if "SSB_MSY" not in report.estimates or ssb == catch == mortality == 0:
        return "the run has no MSY benchmarks. Switch them on in forecast.ss"
    unfished = estimate(report, "SSB_unfished")
    unfished = unfished if unfished > 0 else estimate(report, "SSB_Virgin")
    # Fmsy is 0, and no failure, when the run reports no F at all.
    if not (1e-3 * unfished < ssb < 0.999 * unfished and catch > 0 and mortality >= 0):
        return (
            f"the MSY search failed (SSBmsy {ssb:g} of an unfished {unfished:g}, "
            f"MSY {catch:g}, Fmsy {mortality:g})"
        )
    if not is_proxy and (target := _better_target(report, _IMPOSSIBLE_YIELD)):
        return f"the MSY search failed, since {target} yields more than its MSY of {catch:g}"
    return None


def _better_target(report: Report, margin: float) -> str | None:
    limit = margin * estimate(report, "Dead_Catch_MSY")
    better = (
        name for key, name in _TARGETS.items() if estimate(report, f"Dead_Catch_{key}") > limit
    )
    return next(better, None)


def _search_warnings(report: Report) -> list[str]:
    """What Stock Synthesis itself said of the search."""
    if (path := find_file(report.path.parent, "warning.sso")) is None:
        return []
    pattern = r"poor convergence in Fmsy|Fmsy\S* is close to max|Fmsy/mey is close to max"
    found = re.search(pattern, as_text(unpack(path)[0]), re.IGNORECASE)
    return [f'The MSY search may have failed: {path.name} says "{found[0]}".'] if found else []
