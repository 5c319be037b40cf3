"""One decision of a tested procedure, on real data."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from mse.advice.tac import circumstances
from mse.advice.tac.outcome import Recommendation
from mse.advice.tac.tested import changes, choose_procedure, tested_procedure
from mse.core.errors import InputError, ProcedureError
from mse.core.random_streams import replicate_keys
from mse.readers.kinds import read_model_tables
from mse.readers.new_data import RealData, read_plain_tables
from mse.results.stored import StoredRun
from mse.simulation.management import Management
from mse.stages.inputs import Location, at, study_folders
from mse.study.settings import Study
from operating_models.index_aliases import seen_indices_of
from procedures.observations import Observations
from procedures.procedure import Decision, Procedure

REPEATS = 21
_FLAGS = {
    "poor_weights": "The posterior has poor importance weights, so the estimate is unreliable.",
    "k_at_bound": "The estimate of K leans on a bound of its prior.",
}


@dataclass(frozen=True)
class Request:
    """The arguments of `mse.advise`."""

    data: Location | None
    procedure: str | None
    model: str | None
    catch: Location | None
    indices: Location | None
    year: int | None
    last_tac: float | None
    level: float
    replicate: int | None

    def __post_init__(self) -> None:
        last_tac, level, replicate = self.last_tac, self.level, self.replicate
        if self.indices is not None and self.catch is None:
            raise InputError("--indices goes with --catch. Give both.")
        if last_tac is not None and not (math.isfinite(last_tac) and last_tac >= 0):
            raise InputError(f"--last-tac is {last_tac:g}. Give tonnes, zero or more.")
        if not 0 < level < 1:
            raise InputError(f"--level is {level:g}. Give a fraction, such as 0.95.")
        if replicate is not None and not 0 <= replicate < 2**63:
            raise InputError(f"--replicate is {replicate}. Give a replicate's number, from 0.")


def recommend(study: Study, results: StoredRun, request: Request) -> Recommendation:
    """Apply a procedure, as the run tested it, to real data."""
    catch, indices, level, replicate = (
        request.catch,
        request.indices,
        request.level,
        request.replicate,
    )
    folder, home = study_folders(study, request.data)
    results._require_projections()
    name = choose_procedure(results, request.procedure)
    tested = tested_procedure(study, results, name, (folder, home))
    model = request.model or next(iter(results.study["operating_models"]))
    history = results.history(model)
    if catch is not None:
        real = read_plain_tables(Path(catch), None if indices is None else Path(indices), history)
    else:
        with at(study, "operating_models", model):
            if model not in study.operating_models:
                raise InputError("it is no longer in the study. Put it back, or use --model.")
            real = read_model_tables(study.operating_models[model], folder, history)

    management = Management(**results.study["management"])
    notes, warnings = real.notes, [*_study_warnings(study, results), *real.warnings]
    year = _tac_year(management, real, request.year, warnings)
    last_tac = _last_tac(management, history, year, request.last_tac, notes)
    aliases = {own: alias for alias, own in seen_indices_of(history).items()}
    due = {
        source: management.last_data_year(aliases.get(source, source), year)
        for source in ("catch", *real.indices)
    }
    hidden = [each for each in history["index"].values.tolist() if each not in aliases]
    seen = _visible(real, due, notes).drop(columns=hidden, errors="ignore").rename(columns=aliases)
    seed = results.study["seed"]
    keys = (
        replicate_keys(seed, np.arange(REPEATS), "advice", year)
        if replicate is None
        else replicate_keys(seed, [replicate], "procedure", year)
    )
    decision = _decide(tested, seen, year - management.management_lag, year, last_tac, keys)
    chosen, spread = _middle(decision, notes, warnings)
    failed = bool(decision.failed[chosen])
    estimate = {key: float(values[chosen]) for key, values in decision.estimate.items()}
    steps = {} if failed else {key: float(each[chosen]) for key, each in decision.steps.items()}
    ranges = circumstances.simulated_ranges(results, model, name, real, due, level)
    revised = circumstances.revisions(history, real)
    warnings += [text for flag, text in _FLAGS.items() if estimate.get(flag) == 1]
    warnings += circumstances.circumstance_warnings(ranges, revised, level)
    if failed:
        warnings.append(f"THE ESTIMATE FAILED. As in the test, the TAC stays at {last_tac:,.0f} t.")
    tuned = results.tuning.loc[lambda table: table["procedure"] == name]
    return Recommendation(
        procedure=name,
        year=year,
        last_year=year + management.every - 1,
        tac=float(decision.tac[chosen]),
        last_tac=last_tac,
        limit=binding_limit(steps, tested.rule.min_catch),
        failed=failed,
        tac_sd=spread,
        tuned=dict(zip(tuned["parameter"], tuned["value"], strict=True)),
        estimate=estimate,
        steps=steps,
        data=seen,
        ranges=ranges,
        revisions=revised,
        notes=notes,
        warnings=warnings,
    )


def binding_limit(steps: dict[str, float], min_catch: float | None) -> str:
    """The last limit that moved the TAC."""
    if not steps:
        return "none"
    if steps.get("closed"):
        return "closure"
    proposed, limited, tac = steps["proposed"], steps["after_change_limit"], steps["tac"]
    if tac < limited:
        return "max_catch"
    if tac > limited:
        return "min_catch" if tac == min_catch else "subsistence_catch"
    return "none" if tac == proposed else "max_increase" if tac < proposed else "max_decrease"


def _study_warnings(study: Study, results: StoredRun) -> list[str]:
    now = study.management.model_dump(mode="json") if study.management else {}
    found = changes(results.study["management"], now)
    changed = [f"The management settings of the test are used, not the study's: {found}."]
    return [f"In the test: {each}" for each in results.warnings] + changed * bool(found)


def _tac_year(management: Management, real: RealData, year: int | None, warnings: list[str]) -> int:
    first, last = real.catch["year"].values[[0, -1]].tolist()
    lag = -management.last_data_year("catch", 0)
    year = last + lag if year is None else year
    if not first <= year - lag <= last:
        raise InputError(
            f"The TAC for {year} rests on catches through {year - lag}, but the table has "
            f"{first}–{last}. Add the missing years, or choose another --year."
        )
    if year not in management.tac_years:
        years = [str(each) for each in management.tac_years]
        listed = ", ".join(years if len(years) < 5 else [*years[:3], "...", years[-1]])
        warnings.append(
            f"The procedure was tested setting TACs from {listed}, not from {year}. "
            "Check that the data are up to date, or choose the year with --year."
        )
    return year


def _last_tac(
    management: Management, history: xr.Dataset, year: int, given: float | None, notes: list[str]
) -> float:
    if given is not None:
        return float(given)
    if year > management.first_year:
        raise InputError(
            f"The first TAC was for {management.first_year}, so that for {year} starts from the "
            "one in force. Give it, in tonnes, with --last-tac."
        )
    tonnes = float(management.tac_before_first(history["catch"].sum("fleet")))
    notes.append(f"The last TAC is {tonnes:,.0f} t, as in the test. --last-tac gives another.")
    return tonnes


def _visible(real: RealData, due: dict[str, int], notes: list[str]) -> pd.DataFrame:
    """By year, what the lags let the decision see."""
    years = np.arange(int(real.catch["year"][0]), max(due.values()) + 1)
    columns = {}
    for name, values in ({"catch": real.catch} | real.indices).items():
        columns[name] = np.where(years <= due[name], values.reindex(year=years).values, np.nan)
        if values.sel(year=slice(due[name] + 1, None)).notnull().any():
            notes.append(f"The lags hide {name} after {due[name]}, as they did in the test.")
    return pd.DataFrame(columns, pd.Index(years, name="year"))


def _decide(
    procedure: Procedure,
    seen: pd.DataFrame,
    year: int,
    tac_year: int,
    last_tac: float,
    keys: np.ndarray,
) -> Decision:
    """The same data under each random key."""
    series = {str(name): np.tile(seen[name].to_numpy(), (keys.size, 1)) for name in seen}
    procedure.check(name for name in series if name != "catch")
    observations = Observations(
        year=year,
        tac_year=tac_year,
        years=seen.index.to_numpy(),
        catch=series.pop("catch"),
        indices=series,
        last_tac=np.full(keys.size, last_tac),
        random_key=keys,
    )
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
