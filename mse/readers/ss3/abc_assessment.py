"""What a run itself says of the settings of an ABC model, and of the stock's history."""

from typing import Any

import numpy as np

from mse.readers.ss3.abc_biology import Settlement
from mse.readers.ss3.report import Report
from mse.readers.ss3.status import read_status
from mse.readers.ss3.time_series import definition


def run_settings(
    report: Report, seasons: int, settlements: dict[int, Settlement], mortality: float
) -> dict[str, Any]:
    """By the model's keys. What the run does not give, or the model cannot take, is left out."""
    found: dict[str, Any] = {"natural_mortality": mortality}
    if report.has("PARAMETERS"):
        values = report.parameters["value"]
        for steepness in values[values.index.str.match("SR_BH")].head(1):
            found |= {"steepness": steepness} if 0.2 < steepness < 1 else {}
        if values.get("SR_sigmaR", 0) > 0:
            found["sigma_r"] = float(values["SR_sigmaR"])
    if spawning := definition(report, "Spawn_seas"):
        found["spawning_season"] = min(spawning, seasons)
    shares = np.zeros(seasons)
    for each in settlements.values():
        # Fish that settle in the next year belong to this year's cohort, so they enter at its end.
        shares[-1 if each.age else each.season - 1] += each.share
    if np.count_nonzero(shares) > 1:
        found["recruitment_shares"] = (shares / shares.sum()).tolist()
    elif shares.any():
        found["recruitment_season"] = int(shares.argmax()) + 1
    return found


def run_history(report: Report, years: range) -> dict[str, list[float]]:
    """By year: SSB and status, and the standard errors that the run has of them."""
    status = read_status(report).reindex(year=list(years))
    status["depletion"] = status["ssb"] / status["ssb0"]
    names = ("ssb", "ssb_ssbmsy", "f_fmsy")
    kept = ("year", "depletion", *names, *(f"{name}_se" for name in names))
    return {name: status[name].values.tolist() for name in kept}
