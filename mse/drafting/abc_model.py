"""An ABC conditioning, drafted from one run's data and estimates."""

from itertools import combinations
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from mse.core.errors import InputError
from mse.drafting.assessment import Assessment
from mse.drafting.models import REFERENCE, future
from mse.drafting.text import comment, figure, keys, review, table
from mse.readers.ss3.abc_inputs import read_abc_inputs
from operating_models.abc.from_run import assessment_of
from operating_models.abc.options import Ss3Inputs

_YEARS, _MOST_FLEETS, _MOST_INDICES = 21, 5, 2
_STEEPEST, _USUAL_STEEPNESS, _USUAL_SIGMA_R = 0.9, 0.8, 0.4


class AbcDraft(NamedTuple):
    lines: list[str]
    indices: list[str]
    first_year: int


def abc_model(assessment: Assessment, run: Path, path: str) -> AbcDraft:
    """`path` leads from the study to `run`."""
    last = assessment.last_year
    first = max(last - _YEARS + 1, int(assessment.catch["year"][assessment.catch > 0][0]))
    data = read_abc_inputs(run, Ss3Inputs(years=(first, last)))
    fleets = _fleets(assessment, data, first)
    indices = [name for name, fleet in fleets.items() if "index" in fleet]
    if not indices:
        raise InputError(
            f"{run}: an ABC model is fitted to an index, and this run has no recent one that it "
            "can use. Leave out --kind abc, to take the assessment itself as the operating model."
        )
    about = "The operating model: a simpler stock, conditioned by ABC on the assessment's data."
    lines = [
        *table("operating_models", REFERENCE, about=about),
        *keys(kind="abc"),
        *comment("MSY is at the first year's mix of fleets, as the priors on status take it."),
        *keys(reference_points="assessment"),
        *_biology(assessment_of(data)["settings"]),
        *review("of the assessment's recent indices, those that follow its SSB most closely."),
        *keys(indices=indices),
        *review("how far predicted lengths may miss: as far as a sample of 20 fish would."),
        *keys(lengths={"cap": {"sample_size": 20, "summed": True}}),
        *review("few draws, for a quick first look."),
        *keys(sampling={"draws": 200, "warmup": 8000}),
        *table("operating_models", REFERENCE, "ss3"),
    ]
    if len(assessment.runs) > 1:
        lines += review("the data and biology are the first run's, and status the grid's median.")
    lines += [
        *keys(run=path),
        *review("the stock starts in equilibrium in the first of these years."),
        *keys(years=[first, last]),
        *table("operating_models", REFERENCE, "ss3", "fleets"),
        *review(
            "the run's fleets are joined where they catch like lengths. Each group takes the name "
            "of its index, or else of its largest fleet."
        ),
        *keys(fleets),
        *_status_priors(assessment, first),
        *future(assessment, has_indices=True),
    ]
    return AbcDraft(lines, indices, first)


def _biology(own: dict[str, Any]) -> list[str]:
    mortality = own["natural_mortality"]
    return review(
        "priors about the run's steepness and natural mortality (per year), with guessed SDs. "
        f"Steepness is at most {_STEEPEST}, and {_USUAL_STEEPNESS} if the run has none. Growth, "
        "maturity and the seasons of spawning and recruitment are the run's."
    ) + keys(
        steepness={
            "mean": figure(min(own.get("steepness", _USUAL_STEEPNESS), _STEEPEST)),
            "sd": 0.04,
        },
        natural_mortality={"mean": figure(mortality), "sd": figure(0.05 * mortality, 2)},
        steepness_mortality_correlation=0.0,
        sigma_r=figure(own.get("sigma_r", _USUAL_SIGMA_R)),
    )


def _status_priors(assessment: Assessment, first: int) -> list[str]:
    def prior(quantity: str, point: str, year: int) -> dict[str, Any]:
        mean = figure(assessment.status(point, year))
        return {"quantity": quantity, "years": year, "mean": mean, "sd": 0.15, "scale": "log"}

    return [
        *table("operating_models", REFERENCE, "status_priors"),
        *review("the assessment's status at the start and at the end, with guessed log SDs."),
        *keys(
            start=prior("depletion", "ssb0", first),
            recent=prior("ssb_ssbmsy", "ssb_msy", assessment.last_year),
        ),
    ]


def _fleets(assessment: Assessment, data: xr.Dataset, first: int) -> dict[str, dict[str, Any]]:
    """The table `ss3.fleets`. An index goes to the group whose selectivity it follows."""
    catch = data["catch"].sum(["year", "season"]).to_series()
    groups, seen = _groups(data), data["index"].values.tolist()
    scatter = assessment.index_scatter(first) if assessment.indices else {}
    indexed: dict[int, tuple[str, list[str]]] = {}
    for name in sorted(scatter, key=scatter.__getitem__):
        if members := [each for each in assessment.indices[name] if each in seen]:
            fleet = data["index_fleet"].sel(index=members[0]).item()
            at = next(at for at, group in enumerate(groups) if fleet in group)
            if at not in indexed and len(indexed) < _MOST_INDICES:
                indexed[at] = name, members
    fleets: dict[str, dict[str, Any]] = {}
    for at, group in enumerate(groups):
        name, members = indexed.get(at, (catch[group].idxmax(), []))
        name += "_catch" * (not members and name in scatter)
        fleets[name] = {"catch": group} | ({"index": members} if members else {})
    return fleets


def _groups(data: xr.Dataset) -> list[list[str]]:
    """Fleets joined by Ward's method on their cumulative lengths, weighted by their catches."""
    catch = data["catch"].sum(["year", "season"]).to_series()
    curve, lengths = data["selectivity_group"].to_series(), data["length_composition"].to_pandas()
    weight = catch + 1e-6 * catch.sum()  # a survey has lengths, but no catch
    groups = [list(members.index) for _, members in curve.groupby(curve, sort=False)]

    def cost(pair: tuple[list[str], list[str]]) -> float:
        a, b = (weight[each].sum() for each in pair)
        one, other = (
            np.average(lengths.loc[curve[each]], axis=0, weights=weight[each]).cumsum()
            for each in pair
        )
        return a * b / (a + b) * np.sum((one - other) ** 2)

    while len(groups) > _MOST_FLEETS:
        kept, joined = min(combinations(groups, 2), key=cost)
        groups.remove(joined)
        kept += joined
    return groups
