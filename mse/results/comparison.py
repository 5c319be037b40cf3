"""Comparisons from a stored run: one procedure with another, and estimates with the truth."""

from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import stdtrit

from mse.core.errors import InputError
from mse.results.stored import StoredRun
from mse.simulation.management import Management
from mse.simulation.performance import replicate_values, sampled_draws, standard_error
from mse.simulation.statistics.settings import StatisticSettings
from mse.simulation.statistics.standard import STATISTICS
from operating_models.kind import ModelKind
from operating_models.kinds import MODEL_KINDS
from procedures.estimators.base import Estimator
from procedures.kinds import ESTIMATORS

_ROUNDING = 1e-12
# By estimate: the true variable, and what divides it. `f_fmsy` is of the last catch's year.
_TRUTHS = {
    "depletion": ("ssb", "ssb0"),
    "ssb_ssbmsy": ("ssb", "ssb_msy"),
    "biomass": ("ssb", None),
    "f_fmsy": ("f_fmsy", None),
    "msy": ("msy", None),
    "k": ("ssb0", None),
}


def compare(results: StoredRun, a: str | None, b: str | None) -> pd.DataFrame:
    """Paired differences, A − B, of each built-in statistic by operating model and period."""
    study, performance = results.study, results.performance
    pairs = _pairs(list(results.procedures), a, b)
    settings = StatisticSettings(**study["statistics"] | {"custom": {}})  # a store runs no code
    managed = study["management"]["first_year"], study["management"]["last_year"]
    periods = study["periods"] or {"all": managed}
    rows = []
    left_out: dict[str, None] = {}
    for model in study["operating_models"]:
        history = results.history(model)
        projections = {name: results.projection(model, name) for pair in pairs for name in pair}
        draws = sampled_draws(projections[pairs[0][0]], history)
        listed = performance[performance["operating_model"] == model]
        for period, name in dict.fromkeys(zip(listed["period"], listed["statistic"], strict=True)):
            if (statistic := STATISTICS.get(name.partition("[")[0])) is None:
                left_out[name] = None
                continue
            values = {
                procedure: replicate_values(projection, history, name, periods[period], settings)
                for procedure, projection in projections.items()
            }
            place = {"operating_model": model, "period": period, "statistic": name}
            for one, other in pairs:
                paired = paired_difference(
                    values[one], values[other], draws, statistic.more_is_better
                )
                rows.append(place | {"a": one, "b": other} | paired)
    table = pd.DataFrame(rows)
    note = f"Your own statistics are left out, as they would run your code: {', '.join(left_out)}."
    table.attrs["notes"] = [note] if left_out else []
    return table


def paired_difference(
    a: np.ndarray, b: np.ndarray, draws: np.ndarray | None, more_is_better: bool
) -> dict[str, float]:
    """The mean of a − b over replicates, ± t × se, on one less degree of freedom than clusters."""
    differences = np.where(np.isclose(a, b, rtol=_ROUNDING, atol=_ROUNDING), 0.0, a - b)
    mean, error = float(differences.mean()), standard_error(differences, draws)
    clusters = a.size if draws is None else np.unique(draws).size
    reach = float(stdtrit(clusters - 1, 0.975)) * error
    gain = differences if more_is_better else -differences
    shares = {"a_wins": gain > 0, "ties": gain == 0, "b_wins": gain < 0}
    return {
        "value_a": float(a.mean()),
        "value_b": float(b.mean()),
        "difference": mean,
        "se": error,
        "lower": mean - reach,
        "upper": mean + reach,
    } | {name: np.nan if np.isnan(mean) else float(each.mean()) for name, each in shares.items()}


def _pairs(names: list[str], a: str | None, b: str | None) -> list[tuple[str, str]]:
    if a is not None and b is not None:
        pairs = [(a, b)]
    elif a is None and b is None:
        pairs = list(combinations(names, 2))
    else:
        pairs = [(a or name, b or name) for name in names if name not in (a, b)]
    if not pairs or pairs[0][0] == pairs[0][1]:
        raise InputError(f"A comparison takes two procedures. The run has: {', '.join(names)}.")
    return pairs


def estimator_error(results: StoredRun, model: str, procedure: str) -> pd.DataFrame:
    """Each decision's estimates against the truth of the time that they refer to."""
    projection, history = results.projection(model, procedure), results.history(model)
    stored = projection["quantity"].values.tolist()
    if not (quantities := [name for name in stored if name in _TRUTHS]):
        raise InputError(
            f"{procedure} estimates {', '.join(stored) or 'nothing'}, for which the run holds no "
            f"true value. It has the truth of: {', '.join(_TRUTHS)}."
        )
    estimator = ESTIMATORS[results.procedures[procedure]["estimator"]["kind"]]
    settings = results.study["operating_models"][model]
    kind = MODEL_KINDS[settings["kind"]].model_construct(**settings)
    management = Management(**results.study["management"])
    decisions = projection["decision"].values.tolist()
    last_catch = np.array([management.last_data_year("catch", year) for year in decisions])
    delay = kind.spawning_time(history) if estimator.estimates_fished_biomass else 0.0
    draws, failed = sampled_draws(projection, history), projection["failed"].values
    rows = []
    for name in quantities:
        variable, scale = _TRUTHS[name]
        years = last_catch + (variable != "f_fmsy") * estimator.years_after_catch
        truth = _truth(projection, history, variable, years)
        if variable == "ssb" and delay:
            truth = truth ** (1 - delay) * _truth(projection, history, "ssb", years - 1) ** delay
        if scale:
            truth = truth / projection[scale].values[:, None]
        estimates = projection["estimate"].sel(quantity=name).values
        for at, decision in enumerate(decisions):
            fitted = ~failed[:, at] & ~np.isnan(estimates[:, at])
            clusters = None if draws is None else draws[fitted]
            place = {"quantity": name, "year": int(years[at]), "decision": decision}
            errors = _errors(estimates[fitted, at], truth[fitted, at], clusters)
            rows.append(
                place | {"fits": int(fitted.sum()), "failed": int(failed[:, at].sum())} | errors
            )
    table = pd.DataFrame(rows)
    table.attrs["notes"] = _notes(estimator, kind, delay)
    return table


def _truth(
    projection: xr.Dataset, history: xr.Dataset, variable: str, years: np.ndarray
) -> np.ndarray:
    """By (replicate, year). A first decision may look back into the conditioned years."""
    if "year" not in projection[variable].dims:
        return np.repeat(projection[variable].values[:, None], years.size, axis=1)
    future = projection[variable].reindex(year=years).transpose("replicate", "year").values
    past = history[variable].reindex(year=years).transpose("draw", "year").values
    return np.where(years <= history["year"].values[-1], past[projection["draw"].values], future)


def _errors(estimate: np.ndarray, truth: np.ndarray, draws: np.ndarray | None) -> dict[str, Any]:
    names = ("truth", "estimate", "bias", "se", "rmse", "median_relative_error")
    if not estimate.size:
        return dict.fromkeys(names, np.nan)
    error, positive = estimate - truth, truth > 0
    relative = np.median(error[positive] / truth[positive]) if positive.any() else np.nan
    spread = standard_error(error, draws), np.sqrt(np.mean(error**2))
    values = truth.mean(), estimate.mean(), error.mean(), *spread, relative
    return dict(zip(names, values, strict=True))


def _notes(estimator: type[Estimator], model: ModelKind, delay: float) -> list[str]:
    if estimator.reads_truth:
        return ["Every estimate is of the year of the last catch that a decision saw."]
    year = "the year after" if estimator.years_after_catch else "the start of the year of"
    notes = [
        f"Biomass is that of {year} the last catch that a decision saw, and F/Fmsy that "
        "of the catch's own year. Failed fits are counted, and left out of the errors."
    ]
    if estimator.timing_note:
        notes.append(estimator.timing_note)
    if estimator.estimates_fished_biomass and model.has_spawning_biomass:
        notes.append(
            "A production model's biomass is not SSB: it is the biomass that the indices follow. "
            "Here biomass, k, depletion and ssb_ssbmsy are set against SSB, so part of their "
            "bias is a difference of definition."
        )
        notes.append(
            "True SSB is interpolated to 1 January, in logarithms, between two spawning seasons."
            if delay
            else "True SSB is as the operating model reports it for that year."
        )
    return notes
