"""From a production model's posterior to an operating model that can be projected."""

import numpy as np
import pandas as pd
import xarray as xr

from mse.core.sampling.diagnostics import chain_diagnostics
from operating_models.annual_indices import (
    annual_index,
    geometric_mean,
    index_process,
    season_effects,
)
from operating_models.assumptions import SeasonMean, catch_shares
from operating_models.production.model import BiomassModel
from operating_models.production.process_error import future_process_error
from operating_models.production.reference_points import (
    fitted_points,
    msy_under_shares,
    proxy_under_shares,
)
from operating_models.production.seasons import by_season, fleet_catch
from operating_models.production.settings import ProductionSettings
from operating_models.production.year import LEAST_DEPLETION
from operating_models.reference_points import Proxy, basis_names, judged, last_status
from operating_models.summaries import as_node, interval_table
from procedures.production.assessment import AssessmentModel, during

_PARAMETERS = ["msy", "r", "k", "initial_depletion", "process_sd"]
_BIOMASS_NOTE = (
    "The model has biomass alone: SSB stands for the biomass that the fishery and the indices "
    "see, on 1 January, and SSB0 for K."
)


def build(settings: ProductionSettings, conditioned: xr.DataTree, data: xr.Dataset) -> BiomassModel:
    fit = conditioned.to_dataset()
    fit.attrs = {**fit.attrs, "seasons": int(data.attrs["seasons"])}
    catch = fleet_catch(fit)
    shares, share_note = catch_shares(settings.future, catch)
    expected, followed = _replay(settings.model, fit)
    error = future_process_error(settings.future, fit, expected.values)
    status = _status(fit)
    bases = _bases(settings, fit, status, shares.sum("fleet").values)

    root = xr.merge([error.variables, _indices(fit, followed, settings.future.season_mean)])
    root["weight"] = ("draw", np.full(fit.sizes["draw"], 1 / fit.sizes["draw"]))
    root["ssb"] = (status["depletion"] * fit["k"]).assign_attrs(units="t")
    root["recruits"] = xr.full_like(status["f_fmsy"], np.nan)
    root["catch"] = catch.sum("season").assign_attrs(units="t")
    root["catch_share"] = shares
    root.attrs = {
        "kind": BiomassModel.kind,
        "draws_are_sample": True,
        "warnings": [
            *dict.fromkeys([*data.attrs.get("table_warnings", ()), *fit.attrs["warnings"]])
        ],
        "notes": [
            *dict.fromkeys([*data.attrs.get("table_notes", ()), *fit.attrs["notes"]]),
            _BIOMASS_NOTE,
            *([share_note] if shares.size > 1 else []),
            *error.notes,
        ],
    }
    root = judged(root, bases, settings, "those of the fit")
    start = np.maximum(fit["next_depletion"].values * np.exp(error.first_error), LEAST_DEPLETION)
    dynamics = fit[["r", "k"]].drop_attrs(deep=False)
    for prefix, name in zip(("", "other_"), basis_names(settings.reference_points), strict=True):
        dynamics[f"{prefix}pressure_at_msy"] = bases[name]["pressure_at_msy"]
    if fit.attrs["seasons"] == 1:
        del bases["projection"]  # the same as the fit's, so it needs no rows
    nodes = {name: node.to_dataset(inherit=False) for name, node in conditioned.children.items()}
    chains = nodes["posterior"].sizes["chain"] if "posterior" in nodes else 0
    nodes.setdefault("posterior", _as_chain(fit))
    nodes |= {
        "/": root,
        "dynamics": dynamics.assign(depletion=("draw", start)),
        "conditioning": fit.rename(year="fitted_year", season="fitted_season"),
        "summary": as_node(_summary(fit, status, last_status(root, bases), chains)),
    }
    return BiomassModel(xr.DataTree.from_dict(nodes))


def _bases(
    settings: ProductionSettings, fit: xr.Dataset, status: xr.Dataset, shares: np.ndarray
) -> dict[str, xr.Dataset]:
    dynamics, choice = settings.model, settings.reference_points
    bases = {
        "assessment": fitted_points(fit),
        "projection": msy_under_shares(dynamics, fit, shares),
    }
    if isinstance(choice, Proxy):
        bases["proxy"] = proxy_under_shares(dynamics, fit, shares, choice.depletion)
    return {
        name: basis.assign(ssb0=fit["k"], f_fmsy=status["f_fmsy"] / basis["pressure_at_msy"])
        for name, basis in bases.items()
    }


def _replay(dynamics: AssessmentModel, fit: xr.Dataset) -> tuple[xr.DataArray, xr.DataArray]:
    """By (draw, step): the next depletion before process error, and what an index follows.

    Where indices have a timing, the second is by index too.
    """
    depletion = fit["depletion"].transpose("draw", "step")
    r = np.repeat(fit["r"].values, fit.sizes["step"])
    catch = (fit["catch"].values / fit["k"].values[:, None]).ravel()
    steps = dynamics.advance(depletion.values.flatten(), r, catch, fit.attrs["seasons"])
    expected, followed = (
        depletion.copy(data=np.maximum(steps[at], LEAST_DEPLETION).reshape(depletion.shape))
        for at in (0, 3)
    )
    if "next_error" in fit:
        last = fit["next_depletion"].values * np.exp(fit["next_error"].values)
        ends = np.column_stack([depletion.values[:, 1:], last])
        timing = dynamics.timing(fit["index"].values.tolist())
        timed = during(followed.values[..., None], ends[..., None], timing)
        followed = fit["predicted"].transpose("draw", "step", "index").copy(data=timed)
    return expected, followed


def _status(fit: xr.Dataset) -> xr.Dataset:
    """By (draw, year), against the fit's own reference points."""
    depletion = by_season(fit["depletion"]).isel(season=0, drop=True)
    status = {
        "depletion": depletion,
        "ssb_ssbmsy": depletion * fit["k"] / fit["b_msy"],
        "f_fmsy": by_season(fit["f_fmsy"]).mean("season"),
    }
    return xr.Dataset(status).transpose("draw", "year").drop_attrs()


def _indices(fit: xr.Dataset, followed: xr.DataArray, mean: SeasonMean) -> xr.Dataset:
    observed = by_season(fit["observed"])
    effects = season_effects(observed, mean)
    annual = annual_index(observed, effects)
    abundance = fit["k"] * geometric_mean(by_season(followed).where(effects.notnull()))
    process = index_process(annual, abundance, np.zeros(fit.sizes["index"]))
    return process.assign(observed_index=annual, season_effect=effects)


def _as_chain(fit: xr.Dataset) -> xr.Dataset:
    """Resampled draws of the parameters, laid out as one chain."""
    parameters = fit[_PARAMETERS].drop_attrs(deep=False).drop_vars("draw", errors="ignore")
    return parameters.rename_dims(draw="iteration").expand_dims("chain")


def _summary(fit: xr.Dataset, status: xr.Dataset, last: xr.Dataset, chains: int) -> pd.DataFrame:
    """Status and parameters. `chains` is 0 for importance sampling, which has one ESS."""
    quantities = status.assign({name: fit[name] for name in _PARAMETERS if fit[name].any()})
    if "extra_sd" in fit:
        quantities["extra_sd"] = fit["extra_sd"]
    if fit.attrs["seasons"] > 1:
        quantities["last_season_depletion"] = fit["depletion"].isel(step=-1, drop=True)
        quantities["last_season_f_fmsy"] = fit["f_fmsy"].isel(step=-1, drop=True)
    quantities.update(last)
    if not chains:
        return interval_table(quantities, ("draw",)).assign(ess=fit.attrs["ess"], rhat=np.nan)
    # The draws are in the order of the chains; any beyond a whole number for each are left out.
    whole = fit.sizes["draw"] // chains * chains

    def diagnose(rows: np.ndarray) -> pd.DataFrame:
        return chain_diagnostics(rows[:, :whole].reshape(len(rows), chains, -1))[["ess", "rhat"]]

    return interval_table(quantities, ("draw",), diagnose)
