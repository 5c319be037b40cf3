"""From posterior draws to an operating model that can be projected."""

import numpy as np
import pandas as pd
import xarray as xr

from mse.core.remembering import remembered
from operating_models.abc.evaluation import evaluate_vectors, predicted_index
from operating_models.abc.from_run import assessment_node
from operating_models.abc.parameters import ParameterSpace
from operating_models.abc.settings import AbcSettings
from operating_models.abc.target import fecundity, index_sds, settlement
from operating_models.age_structured.model import (
    AgeStructuredModel,
    msy_under_shares,
    proxy_under_shares,
)
from operating_models.age_structured.projection_kernels import relative_harvests
from operating_models.age_structured.updating import carry_forward, revision_notes
from operating_models.annual_indices import (
    annual_index,
    geometric_mean,
    index_process,
    season_effects,
)
from operating_models.assumptions import Future, catch_shares, future_recruitment
from operating_models.reference_points import Proxy, basis_names, judged, last_status
from operating_models.summaries import as_node, from_node, interval_table

# The data inform a deviation if they leave it at most this share of its prior variance.
_INFORMED_VARIANCE = 0.75
# Untaken catch is reported from this share of a year's catch.
_NOTABLE_UNTAKEN = 0.01
# It is a warning from this share, or from this share of draws; below both, a note.
_SERIOUS_UNTAKEN = 0.05
# These dimensions of the conditioning need not match the model's own.
_FITTED = {"year": "fitted_year", "index": "fitted_index"}
_ASSESSMENT = "those of the conditioning, at the first year's pattern of harvest rates"


def build(model: AbcSettings, conditioned: xr.DataTree, data: xr.Dataset) -> AgeStructuredModel:
    shares = catch_shares(model.future, data["catch"])
    fitted = _at_last_fitted_year(model, conditioned, data, *shares)
    newer = data.sel(year=slice(fitted.last_year + 1, None))
    if not newer.sizes["year"]:
        return fitted
    observed = newer["observed"].sel(index=list(model.index_names))
    annual = annual_index(observed, fitted.dataset["season_effect"])
    # These years are history, which must be the same whatever a variant says of the future.
    space = ParameterSpace.of(model, conditioned.children["data"].to_dataset(inherit=False))
    parameters = space.to_dataset(conditioned.dataset["vector"].values, "draw")
    recruitment, _ = _recruitment(model.model_copy(update={"future": Future()}), parameters)
    return carry_forward(fitted, newer["catch"], annual, recruitment, conditioned.attrs["seed"])


def _at_last_fitted_year(
    model: AbcSettings,
    conditioned: xr.DataTree,
    given: xr.Dataset,
    shares: xr.DataArray,
    share_note: str,
) -> AgeStructuredModel:
    kept = {name: node.to_dataset(inherit=False) for name, node in conditioned.children.items()}
    data = kept["data"]
    vectors = conditioned.dataset["vector"].values
    parameters = ParameterSpace.of(model, data).to_dataset(vectors, "draw")
    past = model.model_copy(update={"future": Future()})  # which a model's variants share
    fitted = as_fitted = _trajectories(past, data, vectors)
    catch = given["catch"].sel(year=data["year"])
    if model.revised_catch:
        fitted = _trajectories(past, data.assign(catch=data["catch"].copy(data=catch)), vectors)
    observed = data["observed"].sel(index=list(model.index_names))
    effects = season_effects(observed, model.future.season_mean)
    dynamics = _dynamics(model, data, parameters, fitted, effects)
    bases = _bases(model, dynamics, fitted, shares)
    for prefix, name in zip(("", "other_"), basis_names(model.reference_points), strict=True):
        dynamics[f"{prefix}msy_harvest_rate"] = bases[name]["msy_harvest_rate"]
    recruitment, recruitment_notes = _recruitment(model, parameters)

    root = xr.merge([fitted[["ssb", "recruits"]], recruitment])
    root["weight"] = ("draw", np.full(len(vectors), 1 / len(vectors)))
    root["catch"] = catch.sum("season").reset_coords(drop=True).assign_attrs(units="t")
    root["catch_share"] = shares
    root["season_effect"] = effects
    root["observed_index"] = annual_index(observed, effects)
    abundance = geometric_mean(fitted["abundance"].where(effects.notnull()))
    trends = np.array([index.catchability_trend for index in model.indices])
    root.update(index_process(root["observed_index"], abundance, trends))
    root.attrs = {
        "kind": AgeStructuredModel.kind,
        "draws_are_sample": True,
        "warnings": list(conditioned.attrs["warnings"]),
        "notes": [
            *conditioned.attrs["notes"],
            *(revision_notes(given, as_fitted, fitted) if model.revised_catch else []),
            share_note,
            *recruitment_notes,
            *(_bound_notes(fitted) if model.reference_points != "assessment" else []),
        ],
    }
    root = judged(root, bases, model, _ASSESSMENT)
    _report_untaken(fitted, root.attrs)
    if model.revised_catch:  # the conditioning's own rows are as fitted
        bases["revised"] = bases["assessment"]
    nodes = {
        "/": root,
        "dynamics": dynamics,
        "conditioning": _fits(model, data, parameters, as_fitted).assign_attrs(
            settings=conditioned.attrs["settings"]
        ),
        "data": data.rename(year="fitted_year", index="data_index"),
        "summary": _summary(kept["summary"], last_status(root, bases)),
    }
    return AgeStructuredModel(xr.DataTree.from_dict(kept | nodes | assessment_node(data)))


@remembered
def _trajectories(model: AbcSettings, data: xr.Dataset, vectors: np.ndarray) -> xr.Dataset:
    return evaluate_vectors(model, data, vectors).drop_vars("numbers")  # large, and not needed


def _bases(
    model: AbcSettings, dynamics: xr.Dataset, fitted: xr.Dataset, shares: xr.DataArray
) -> dict[str, xr.Dataset]:
    own = fitted[["msy", "ssb_msy", "msy_harvest_rate"]].assign(at_cap=_at_bound(fitted))
    bases = {"assessment": own, "projection": msy_under_shares(dynamics, shares)}
    if isinstance(model.reference_points, Proxy):
        bases["proxy"] = proxy_under_shares(dynamics, shares, model.reference_points.depletion)
    for basis in bases.values():
        ratios = relative_harvests(fitted["harvest_rate"].values, basis["msy_harvest_rate"].values)
        basis.update({"ssb0": fitted["ssb0"], "f_fmsy": fitted["f_fmsy"].copy(data=ratios)})
    return bases


def _dynamics(
    model: AbcSettings,
    data: xr.Dataset,
    parameters: xr.Dataset,
    fitted: xr.Dataset,
    effects: xr.DataArray,
) -> xr.Dataset:
    index_weights = []
    for index in model.indices:
        fleet = data["index_fleet"].sel(index=index.name).item()
        selected = fitted["selectivity"].sel(fleet=fleet, drop=True)
        selected = selected if index.units == "numbers" else selected * data["weight"]
        index_weights.append(selected.where(effects.sel(index=index.name).notnull()))
    mortality = parameters["natural_mortality"] * data["relative_mortality"] / data.sizes["season"]
    dynamics = xr.Dataset(
        {
            "natural_mortality": mortality.assign_attrs(units="per season"),
            "selectivity": fitted["selectivity"],
            "body_weight": data["weight"],
            "fecundity": (("sex", "age"), fecundity(model, data), {"units": "t"}),
            "settlement": (("season", "sex"), settlement(model, data)),
            "index_weight": xr.concat(index_weights, "index").drop_attrs(),
            "numbers": fitted["final_numbers"],
            "r0": parameters["r0"],
            "ssb0": fitted["ssb0"],
            "steepness": parameters["steepness"],
        },
        attrs={
            "spawning_season": model.spawning_season,
            "plus_group": model.plus_group,
            "harvest_cap": model.harvest_cap,
        },
    )
    return dynamics.rename(sex="group")


def _recruitment(model: AbcSettings, parameters: xr.Dataset) -> tuple[xr.Dataset, list[str]]:
    deviations = parameters["deviation"].rename(deviation_year="year")
    sigma_r = parameters["sigma_r"].values
    informed = deviations.var("draw") <= _INFORMED_VARIANCE * np.mean(sigma_r**2)
    years = deviations["year"].values[informed.values].tolist()
    return future_recruitment(model.future, deviations, sigma_r, years, model.bias_correction)


def _fits(
    model: AbcSettings, data: xr.Dataset, parameters: xr.Dataset, fitted: xr.Dataset
) -> xr.Dataset:
    """Each draw's parameters and predictions, and its status as the status priors saw it."""
    kept = ["depletion", "ssb_ssbmsy", "f_fmsy", "msy", "ssb_msy", "untaken_share"]
    fits = fitted[[*kept, "predicted_lengths", "fleet_kl_divergence"]]
    fits["predicted_index"] = predicted_index(model, data, fitted["abundance"])
    fits["index_sd"] = ("index", index_sds(model, data))
    fits = xr.merge([fits.rename(_FITTED), parameters])
    return fits.assign_attrs(reference_points="at the first year's pattern of harvest rates")


def _summary(conditioning: xr.Dataset, status: xr.Dataset) -> xr.Dataset:
    """The conditioning's table, and the last year's `status` by other reference points."""
    tables = [from_node(conditioning).astype({"year": float}), interval_table(status, ("draw",))]
    return as_node(pd.concat(tables, ignore_index=True))


def _report_untaken(fitted: xr.Dataset, remarks: dict) -> None:
    worst = fitted["untaken_share"].max("year")
    share, most = float((worst >= _NOTABLE_UNTAKEN).mean()), float(worst.max())
    if share > 0:
        remarks["warnings" if max(share, most) >= _SERIOUS_UNTAKEN else "notes"].append(
            f"In {share:.1%} of draws the harvest cap leaves {_NOTABLE_UNTAKEN:.0%} or more of "
            f"some past year's catch untaken (at most {most:.1%})."
        )


def _bound_notes(fitted: xr.Dataset) -> list[str]:
    if not (bounded := float(_at_bound(fitted).mean())):
        return []
    return [
        f"In {bounded:.1%} of draws, the MSY of the status priors and the conditioning's table "
        "lies at the bound on harvest rates."
    ]


def _at_bound(fitted: xr.Dataset) -> xr.DataArray:
    return fitted["msy_share_of_bound"] > 1 - 1e-6
