"""The fit's process error by step, as the closed loop's one deviation a year.

A year's deviation is the sum of the log errors that follow each of its n steps. Independent
errors of mean −σ²/2 and SD σ thus give it the mean −nσ²/2 and the SD σ√n. Its last error leads
to the next 1 January, so that of the last fitted year is not in the fit, and is drawn here.
"""

from typing import NamedTuple

import numpy as np
import xarray as xr

from mse.core.random_streams import normals, replicate_keys
from operating_models.assumptions import Future, future_log_mean, future_sd, lag_one_autocorrelation


class ProcessError(NamedTuple):
    variables: xr.Dataset
    """What the root of an operating model says of its deviations."""
    first_error: np.ndarray
    """By draw, the log error between `next_depletion` and the first projected biomass."""
    notes: list[str]


def future_process_error(future: Future, fit: xr.Dataset, expected: np.ndarray) -> ProcessError:
    """`expected(draw, step)` is the depletion after each step, before its error."""
    seasons, step_sd = fit.attrs["seasons"], fit["process_sd"].values
    draws = step_sd.size
    errors = np.zeros_like(expected)
    errors[:, :-1] = np.log(fit["depletion"].transpose("draw", "step").values[:, 1:])
    errors[:, :-1] -= np.log(expected[:, :-1])
    errors[step_sd == 0] = 0.0
    annual = errors.reshape(draws, -1, seasons).sum(axis=2)
    # Before the first index the errors are only their prior, and the last year lacks one.
    first = int(fit["observed"].notnull().any("index").values.argmax()) // seasons
    informed = annual[:, first:-1]

    own_sd = step_sd * np.sqrt(seasons)
    sd = future_sd(future, own_sd, informed)
    # Errors in biomass compound, so at the model's own SD it is their log mean that carries on.
    mean = future_log_mean(future, sd, own_sd, True, informed.mean(axis=1) + 0.5 * own_sd**2)
    stated = future.recruitment_autocorrelation
    rho = lag_one_autocorrelation(informed) if stated == "fitted" else np.full(draws, stated or 0.0)

    # One step's part of the AR(1) process, which is all of it in an annual model.
    luck = normals(replicate_keys(fit.attrs["seed"], np.arange(draws), "first error"), 1)[:, 0]
    first_error = (mean + rho * (annual[:, -2] - mean)) / seasons
    first_error += sd * np.sqrt((1 - rho**2) / seasons) * luck
    if "next_error" in fit:  # an index taken during the last step has seen it
        first_error = fit["next_error"].values
    variables = {
        "recruitment_mean": mean,
        "recruitment_sd": sd,
        "recruitment_autocorrelation": rho,
        "last_deviation": annual[:, -1] + first_error,
    }
    notes = [] if future.recruitment_deviations else [_future_note(mean, sd, float(rho.mean()))]
    if step_sd.any():
        notes.append(_past_note(informed, int(fit["year"].values[0]) + first))
    dataset = xr.Dataset({name: ("draw", values) for name, values in variables.items()})
    return ProcessError(dataset, first_error, notes)


def _future_note(mean: np.ndarray, sd: np.ndarray, autocorrelation: float) -> str:
    if not (sd.any() or mean.any()):
        return (
            "Future biomass has no process error, so risks reflect only the parameters and the "
            "indices' error. To add some, set future.recruitment_sd."
        )
    return (
        f"A future year's process error in log biomass has mean {mean.mean():.3f}, SD "
        f"{sd.mean():.3f} and autocorrelation {autocorrelation:.2f}."
    )


def _past_note(informed: np.ndarray, first_year: int) -> str:
    return (
        f"The fitted process errors of {first_year}–{first_year + informed.shape[1] - 1} have mean "
        f"{informed.mean():.3f} a year and autocorrelation "
        f"{lag_one_autocorrelation(informed).mean():.2f}. To carry them on, set "
        'future.recruitment_mean = "fitted" and future.recruitment_autocorrelation.'
    )
