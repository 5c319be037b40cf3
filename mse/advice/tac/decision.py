"""One decision of a procedure, on real data."""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from mse.advice.tac.outcome import Recommendation
from mse.core.errors import InputError, ProcedureError
from mse.core.random_streams import replicate_keys
from mse.readers.new_data import RealData
from mse.simulation.management import Management
from procedures.observations import Observations
from procedures.procedure import Decision, Procedure

REPEATS = 21
_FLAGS = {
    "poor_weights": "The posterior has poor importance weights, so the estimate is unreliable.",
    "k_at_bound": "The estimate of K leans on a bound of its prior.",
    "poor_gradient": "The fit did not converge. It is used all the same, as the procedure states.",
    "collapsed": "The index has collapsed, so nothing was fitted.",
}


def apply(
    name: str,
    procedure: Procedure,
    real: RealData,
    management: Management,
    year: int,
    last_tac: float,
    keys: np.ndarray,
    seen_as: Mapping[str, str] | None = None,
) -> Recommendation:
    """The TAC from `year`, with nothing yet set against a simulation.

    `seen_as` gives the indices that the procedure sees, by its names for them; by default, all.
    """
    notes, warnings = list(real.notes), list(real.warnings)
    if seen_as is None:
        seen_as = {each: each for each in real.indices}
    series = {"catch": real.catch} | {alias: real.indices[own] for alias, own in seen_as.items()}
    due = {source: management.last_data_year(source, year) for source in series}
    seen = _visible(series, due, notes)
    procedure.check(seen_as)
    observations = _observations(seen, year - management.management_lag, year, last_tac, keys)
    decision = _decide(procedure, observations)
    chosen, spread = _middle(decision, notes, warnings)
    failed = bool(decision.failed[chosen])
    estimate = {key: float(values[chosen]) for key, values in decision.estimate.items()}
    steps = {} if failed else {key: float(each[chosen]) for key, each in decision.steps.items()}
    warnings += procedure.estimator.cautions(observations) if procedure.estimator else []
    warnings += [text for flag, text in _FLAGS.items() if estimate.get(flag) == 1]
    if failed and math.isnan(last_tac):
        raise InputError("The estimate failed, so the last TAC stays. Give it with --last-tac.")
    if failed:
        warnings.append(f"THE ESTIMATE FAILED. As in a test, the TAC stays at {last_tac:,.0f} t.")
    return Recommendation(
        procedure=name,
        year=year,
        last_year=year + management.every - 1,
        tac=float(decision.tac[chosen]),
        last_tac=last_tac,
        limit=binding_limit(steps, procedure.rule.min_catch),
        failed=failed,
        tac_sd=spread,
        estimate=estimate,
        steps=steps,
        data=seen,
        notes=notes,
        warnings=warnings,
    )


def random_keys(seed: int, year: int, replicate: int | None) -> np.ndarray:
    """One for each repeat of the decision, or the one that a replicate had."""
    if replicate is None:
        return replicate_keys(seed, np.arange(REPEATS), "advice", year)
    return replicate_keys(seed, [replicate], "procedure", year)


def binding_limit(steps: dict[str, float], min_catch: float | None) -> str:
    """The last limit that moved the TAC."""
    if not steps:
        return "none"
    if steps.get("closed"):
        return "closure"
    proposed, limited, tac = steps["proposed"], steps["after_change_limit"], steps["tac"]
    kept = steps.get("after_least_change", limited)
    if tac < kept:
        return "max_catch"
    if tac > kept:
        return "min_catch" if tac == min_catch else "subsistence_catch"
    if kept != limited:
        return "min_change"
    return "none" if tac == proposed else "max_increase" if tac < proposed else "max_decrease"


def tac_year(management: Management, catch: xr.DataArray, year: int | None) -> int:
    """The year asked for, or else the one that the last catch and the lags give."""
    first, last = catch["year"].values[[0, -1]].tolist()
    lag = -management.last_data_year("catch", 0)
    year = last + lag if year is None else year
    if not first <= year - lag <= last:
        raise InputError(
            f"The TAC for {year} rests on catches through {year - lag}, but the table has "
            f"{first}–{last}. Add the missing years, or choose another --year."
        )
    return year


def tac_in_force(
    management: Management, catch: xr.DataArray, year: int, given: float | None, notes: list[str]
) -> float:
    """As given; or, until the first decision, the study's own from the `catch` that it knew."""
    if given is not None:
        return float(given)
    if year > management.first_year:
        raise InputError(
            f"The first TAC was for {management.first_year}, so that for {year} starts from the "
            "one in force. Give it, in tonnes, with --last-tac."
        )
    tonnes = float(management.tac_before_first(catch))
    notes.append(f"The last TAC is {tonnes:,.0f} t, as in the study. --last-tac gives another.")
    return tonnes


def _visible(
    series: dict[str, xr.DataArray], due: dict[str, int], notes: list[str]
) -> pd.DataFrame:
    """By year, what the lags let the decision see."""
    years = np.arange(int(series["catch"]["year"][0]), max(due.values()) + 1)
    columns = {}
    for name, values in series.items():
        columns[name] = np.where(years <= due[name], values.reindex(year=years).values, np.nan)
        if values.sel(year=slice(due[name] + 1, None)).notnull().any():
            notes.append(f"The lags hide {name} after {due[name]}.")
    return pd.DataFrame(columns, pd.Index(years, name="year"))


def _observations(
    seen: pd.DataFrame,
    year: int,
    tac_year: int,
    last_tac: float,
    keys: np.ndarray,
) -> Observations:
    """The same data under each random key."""
    series = {str(name): np.tile(seen[name].to_numpy(), (keys.size, 1)) for name in seen}
    return Observations(
        year=year,
        tac_year=tac_year,
        years=seen.index.to_numpy(),
        catch=series.pop("catch"),
        indices=series,
        last_tac=np.full(keys.size, last_tac),
        random_key=keys,
    )


def _decide(procedure: Procedure, observations: Observations) -> Decision:
    try:
        return procedure.decide(observations)
    except ProcedureError as error:
        raise _RealDataError(error.problem, error.year, error.replicate) from None


class _RealDataError(ProcedureError):
    def __str__(self) -> str:
        return f"On the real data, at the decision made in {self.year}, {self.problem}"


def _middle(decision: Decision, notes: list[str], warnings: list[str]) -> tuple[int, float]:
    """The repeat with the median TAC, whose steps are shown, and the SD between repeats."""
    fitted, count = np.flatnonzero(~decision.failed), decision.failed.size
    if 2 * fitted.size < count:
        return int(decision.failed.argmax()), math.nan
    if fitted.size < count:
        warnings.append(f"The estimate failed in {count - fitted.size} of {count} repeats.")
    tacs = decision.tac[fitted]
    chosen = int(fitted[np.lexsort((decision.steps["proposed"][fitted], tacs))[fitted.size // 2]])
    if tacs.min() == tacs.max():
        return chosen, 0.0 if count > 1 else math.nan
    spread = float(tacs.std(ddof=1))
    error = math.sqrt(math.pi / 2 / tacs.size) * spread  # of a normal sample's median
    notes.append(
        f"The procedure uses random numbers. The TAC is the median of {tacs.size} repeats, which "
        f"gave {tacs.min():,.0f} to {tacs.max():,.0f} t. Its Monte Carlo standard error is "
        f"about {error:,.0f} t ({error / tacs.mean():.1%})."
    )
    return chosen, spread
