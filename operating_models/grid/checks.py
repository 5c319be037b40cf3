"""What follows when a rebuilt model differs from its run: a stop, a warning or a note."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from mse.core.errors import InputError

LARGE_DIFFERENCE, GATE = 0.01, 0.05
CHECKS = {
    "ssb": "SSB",
    "catch": "catch",
    "numbers": "the last numbers at age",
    "recruits": "the stock-recruit curve",
    "forecast_ssb": "forecast SSB",
    "index": "indices",
    "msy": "MSY",
    "ssb_msy": "SSBmsy",
    "f_fmsy": "F/Fmsy",
}
_GATED = ("ssb", "numbers", "recruits", "forecast_ssb")
_BENCHMARKS = ("msy", "ssb_msy", "f_fmsy")
# Why each check can be impossible.
_LACKING = {
    "catch": "catch",
    "numbers": "second year",
    "recruits": "expected recruits",
    "forecast_ssb": "forecast",
    "index": "index that can be simulated",
    "msy": "MSY benchmarks",
    "ssb_msy": "MSY benchmarks",
    "f_fmsy": "F/Fmsy above zero in its final year",
}
_RUNS_NAMED = 5


def require_agreement(differences: Mapping[str, float], accepted: bool) -> None:
    """Stop if one run's dynamics are missed by more than `GATE`, unless that is `accepted`."""
    missed = [f"{CHECKS[k]} by {_percent(differences[k])}" for k in _GATED if differences[k] > GATE]
    if missed and not accepted:
        raise InputError(
            f"the rebuilt model misses the run in {' and '.join(missed)}, so its projections would "
            "be wrong. Leave the run out. To project it all the same, set accept_mismatch = true "
            "in the operating model, or give mse kobe --accept-mismatch."
        )


def large_differences(data: xr.Dataset) -> list[str]:
    """Warnings from `difference(member, check)`. Indices have their own, since they are chosen."""
    groups = [
        (_GATED, "Its projections may be out by as much or more."),
        (
            ("catch",),
            "Where that is so in the last years, a catch removes the wrong number of fish.",
        ),
        (
            _BENCHMARKS,
            "The report does not show how these benchmarks were defined. Projected SSB does not "
            "depend on them, but ratios to the run's own benchmarks do.",
        ),
    ]
    warnings = []
    for checks, consequence in groups:
        table = _table(data)[list(checks)]
        if names := table.index[(table > LARGE_DIFFERENCE).any(axis=1)].tolist():
            sizes = [
                f"{CHECKS[str(check)]} by up to {_percent(value)}"
                for check, value in table.max().items()
                if value > LARGE_DIFFERENCE
            ]
            warnings.append(
                f"{named(names)}: the rebuilt model differs from the run in "
                f"{' and '.join(sizes)}. {consequence}"
            )
    return warnings


def index_differences(data: xr.Dataset) -> list[str]:
    """Warnings about the indices that procedures see."""
    largest = data["index_difference"].max("member")
    return [
        f"The rebuilt index {name} differs from the run's Vuln_bio by up to {_percent(value)}. "
        "To keep it from procedures, leave it out of indices."
        for name, value in zip(largest["index"].values, largest.values, strict=True)
        if value > LARGE_DIFFERENCE
    ]


def agreement(data: xr.Dataset) -> str:
    """The size of each difference, and which checks could not be made."""
    table = _table(data)
    parts = [f"{CHECKS[str(k)]} {_percent(value)}" for k, value in table.max().dropna().items()]
    text = f"Largest differences of the rebuilt models from the runs: {', '.join(parts)}."
    for check, lacking in _LACKING.items():
        if names := table.index[table[check].isna()].tolist():
            which = "" if len(names) == len(table) else f" in {named(names)}"
            text += f" Not checked{which}: {CHECKS[check]}, as the run has no {lacking}."
    return text


def named(names: list[str]) -> str:
    more = f" and {len(names) - _RUNS_NAMED} more" if len(names) > _RUNS_NAMED else ""
    return ", ".join(names[:_RUNS_NAMED]) + more


def _table(data: xr.Dataset) -> pd.DataFrame:
    return pd.DataFrame(data["difference"].transpose("member", "check").to_pandas())


def _percent(fraction: float) -> str:
    if np.isinf(fraction):
        return "an unknown amount"
    return f"{fraction:.4%}" if fraction < LARGE_DIFFERENCE else f"{fraction:.1%}"
