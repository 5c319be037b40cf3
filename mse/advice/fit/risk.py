"""A fit carried forward under given catches, and the risk that each constant catch runs."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from mse.core.errors import InputError
from mse.core.random_streams import normals, replicate_keys
from procedures.production.assessment import AssessmentModel

_PERCENTAGES = (60, 80, 85, 90, 100, 110, 120, 140)  # of the last catch, as in Guan et al. (2014)
_YEARS_OF_SEASON_SHARES = 3
_MOST_YEARS = 200
_NOTABLE_SHORTFALL = 0.01


class Step(NamedTuple):
    """One step of each draw."""

    depletion: np.ndarray
    """At its end, with process error."""
    taken: np.ndarray
    """In tonnes."""
    f_fmsy: np.ndarray
    followed: np.ndarray
    """The depletion that an index follows, unless it has a timing."""


def project(
    model: AssessmentModel, fit: xr.Dataset, catches: Iterable[float], seed: int
) -> Iterator[Step]:
    """The steps after the last fitted one, each ending with an error exp(σε − σ²/2).

    The errors depend on the seed, the draw and the step, so all catches meet the same futures.
    """
    r, k, sd = (fit[name].values for name in ("r", "k", "process_sd"))

    def error(step: int) -> np.ndarray:
        keys = replicate_keys(seed, np.arange(len(r)), "assessment projection", step)
        return np.exp(sd * normals(keys, 1)[:, 0] - sd**2 / 2)

    first_error = np.exp(fit["next_error"].values) if "next_error" in fit else error(0)
    depletion = fit["next_depletion"].values * first_error
    for step, catch in enumerate(catches, start=1):
        expected, taken, f_fmsy, followed = model.advance(
            depletion, r, catch / k, int(fit.attrs["seasons"])
        )
        depletion = expected * error(step)
        yield Step(depletion, taken * k, f_fmsy, followed)


def check_risk(catches: Sequence[float], years: int) -> None:
    if not 1 <= years <= _MOST_YEARS:
        raise InputError(f"Risk is projected for 1 to {_MOST_YEARS} years, not {years}.")
    if not all(0 <= catch < np.inf for catch in catches):
        raise InputError("Each constant catch must be a number of tonnes, 0 or more.")


def risk_table(
    model: AssessmentModel, fit: xr.Dataset, catches: Sequence[float], years: int, seed: int
) -> pd.DataFrame:
    """P(B < Bmsy) at the end of each year, and P(F > Fmsy) during it (Guan et al. 2014)."""
    check_risk(catches, years)
    history = fit["catch"].values.reshape(-1, fit.attrs["seasons"])
    last_year, last_catch = int(fit["year"][-1]), history[-1].sum()
    if not (len(catches) or last_catch):
        raise InputError(f"Nothing was caught in {last_year}. State the constant catches to try.")
    recent = history[history.any(axis=1)][-_YEARS_OF_SEASON_SHARES:].sum(axis=0)
    shares, shape = recent / recent.sum(), (fit["b_msy"] / fit["k"]).values
    rows = []
    for catch in dict.fromkeys(catches) or [last_catch * each / 100 for each in _PERCENTAGES]:
        steps = project(model, fit, np.tile(catch * shares, years), seed)
        for year in range(last_year + 1, last_year + years + 1):
            seasons = [next(steps) for _ in shares]
            taken = np.sum([season.taken for season in seasons], axis=0)
            f_fmsy = np.mean([season.f_fmsy for season in seasons], axis=0)
            rows.append(
                {
                    "catch": float(catch),
                    "percent": round(100 * catch / last_catch, 9) if last_catch else np.nan,
                    "year": year,
                    "p_below_bmsy": np.mean(seasons[-1].depletion < shape),
                    "p_above_fmsy": np.mean(f_fmsy > 1),
                    "p_shortfall": np.mean(taken < (1 - _NOTABLE_SHORTFALL) * catch),
                }
            )
    return pd.DataFrame(rows)
