"""The ABC model at given parameters, as labelled arrays."""

import numpy as np
import xarray as xr

from mse.core.errors import InputError
from mse.core.sampling.metropolis import Sampler, shaped_blocks
from operating_models.abc.chain_kernels import advance
from operating_models.abc.layout import (
    DIVERGENCE,
    LOG_R0,
    MSY,
    PARAMETER_TERM,
    SHARE_OF_BOUND,
    SSB0,
    SSB_MSY,
    STATUS,
    TERMS,
    Target,
)
from operating_models.abc.parameters import ParameterSpace
from operating_models.abc.settings import AbcParameters, AbcSettings
from operating_models.abc.target import make_target
from operating_models.age_structured.cells import from_cells


class Evaluator:
    """Evaluates a target through the sampler's own kernel, so that only one is compiled."""

    def __init__(self, target: Target) -> None:
        start = target.priors.mean
        self._sampler = Sampler(advance, target, start, shaped_blocks([[0]], np.eye(1)), 0)

    def __call__(self, vector: np.ndarray) -> float:
        """The log density. The target is left holding the trajectory."""
        return self._sampler.move_to(vector)


def _outputs(target: Target, data: xr.Dataset) -> dict[str, tuple[str, np.ndarray, str]]:
    """Views of the target's arrays, with their dimensions and units."""
    path, sizes = target.path, data.sizes
    by_age = sizes["sex"], sizes["age"]
    return {
        "ssb": ("year", path.ssb, "t"),
        "recruits": ("year", path.recruits, "fish"),
        **{name: ("year", path.status[i], "1") for i, name in enumerate(STATUS)},
        "untaken_share": ("year", path.untaken, "1"),
        "harvest_rate": ("year season fleet", path.rates, "per season"),
        "initial_harvest_rate": ("season fleet", target.initial.rates, "per season"),
        "msy_harvest_rate": ("season", target.msy_rates, "per season"),
        "selectivity": ("season fleet sex age", from_cells(target.stock.selectivity, *by_age), "1"),
        "numbers": ("year season sex age", from_cells(path.numbers, *by_age), "fish"),
        "final_numbers": ("sex age", from_cells(path.final, *by_age), "fish"),
        "abundance": ("index season year", path.abundance[..., : sizes["year"]], "t or fish"),
        "predicted_lengths": ("length_fleet length", path.lengths[:, : sizes["length"]], "1"),
        "fleet_kl_divergence": ("length_fleet", path.divergence, "nats"),
        "msy_share_of_bound": ("", target.per_r0[SHARE_OF_BOUND, ...], "1"),
        # These three are per unit of R₀ until they are scaled.
        "ssb0": ("", target.per_r0[SSB0, ...], "t"),
        "msy": ("", target.per_r0[MSY, ...], "t"),
        "ssb_msy": ("", target.per_r0[SSB_MSY, ...], "t"),
        **{name: ("", target.terms[i, ...], "1") for i, name in enumerate(TERMS)},
    }


def evaluate_vectors(
    model: AbcSettings, data: xr.Dataset, vectors: np.ndarray, names: tuple[str, ...] | None = None
) -> xr.Dataset:
    """The named outputs, or all, for each row of `vectors`; NaN where there is no equilibrium."""
    target = make_target(model, data)
    evaluate_at = Evaluator(target)
    outputs = {k: v for k, v in _outputs(target, data).items() if names is None or k in names}
    values = {k: np.full((len(vectors), *v[1].shape), np.nan) for k, v in outputs.items()}
    for i, vector in enumerate(vectors):
        evaluate_at(vector)
        # Outside the bounds of h and M, the target keeps the last vector's values.
        if np.isfinite(target.per_r0[SSB0]) and (target.evaluated == vector).all():
            for name, (_, view, _) in outputs.items():
                values[name][i] = view
    for name in values.keys() & {"ssb0", "msy", "ssb_msy"}:
        values[name] *= np.exp(vectors[:, LOG_R0])
    dataset = xr.Dataset(
        {k: (["draw", *v[0].split()], values[k], {"units": v[2]}) for k, v in outputs.items()}
    )
    fitted = data.sel(index=list(model.index_names))
    return dataset.assign_coords({k: fitted[k].values for k in dataset.dims if k != "draw"})


def predicted_index(model: AbcSettings, data: xr.Dataset, abundance: xr.DataArray) -> xr.DataArray:
    """q X e^(trend × years), with ln q the mean residual of the season or of the whole index."""
    predictions = []
    for index in model.indices:
        elapsed = abundance["year"] - data["year"].values[0]
        expected = abundance.sel(index=index.name) * np.exp(index.catchability_trend * elapsed)
        observed = data["observed"].sel(index=index.name).reset_coords(drop=True)
        residual = np.log(observed / expected)
        over = ["year"] if index.catchability == "seasonal" else ["year", "season"]
        predictions.append(expected * np.exp(residual.mean(over)))
    predicted = xr.concat(predictions, "index").transpose(..., "year", "season", "index")
    return predicted.drop_attrs()


def evaluate(model: AbcSettings, data: xr.Dataset, parameters: AbcParameters) -> xr.Dataset:
    vector = ParameterSpace.of(model, data).to_vector(parameters)
    result = evaluate_vectors(model, data, vector[None]).isel(draw=0)
    if np.isnan(result["ssb0"]):
        raise InputError(
            f"No harvest rates within the cap hold the stock at an initial depletion of "
            f"{parameters.initial_depletion:g} with the first year's catch shares. Raise "
            "initial_depletion, or move selectivity toward fish that exist."
        )
    result["predicted_index"] = predicted_index(model, data, result["abundance"])
    # The paper's target: the parameters' own priors and the cap stand apart from it.
    terms = sum(result[name] for name in TERMS[DIVERGENCE + 1 : PARAMETER_TERM])
    result["log_target"] = terms - model.lengths.weight * result["kl_divergence"]
    return result.drop_vars("parameter_term")
