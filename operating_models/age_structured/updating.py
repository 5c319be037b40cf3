"""Carrying a conditioned model through newer or revised catches, without fitting it again."""

import numpy as np
import xarray as xr

from mse.core.random_streams import stream_key
from operating_models.age_structured.cells import from_cells
from operating_models.age_structured.model import AgeStructuredModel
from operating_models.futures import sample_futures

_NOTABLE_UNTAKEN = 0.01
_PREDICTIVE_TAIL = 0.025


def carry_forward(
    model: AgeStructuredModel,
    catch: xr.DataArray,
    observed: xr.DataArray,
    recruitment: xr.Dataset,
    seed: int,
) -> AgeStructuredModel:
    """Take `catch(year, season, fleet)` from each draw, under its own run of `recruitment`.

    The annual indices `observed(year, index)` are not fitted. They join the real data, and the
    node `update` sets them beside the model's predictions.
    """
    root = model.tree.to_dataset(inherit=False)
    draws, years = root.sizes["draw"], catch["year"].values
    past = AgeStructuredModel(xr.DataTree(root.assign(recruitment)))
    # As many replicates as draws use each draw once.
    futures = sample_futures(past, int(stream_key(seed, "update")), np.arange(draws), years.size)
    order = np.argsort(futures.draws)
    tonnes = catch.transpose("year", "season", "fleet").values
    totals = tonnes.sum(axis=(1, 2))
    shares = tonnes / np.where(totals > 0, totals, 1)[:, None, None]
    population, deviations = model.start(np.arange(draws)), futures.deviations[order]
    outcome = population.advance(np.tile(totals, (draws, 1)), deviations, shares)

    newer = xr.Dataset(
        {
            name: (("draw", "year"), getattr(outcome, name))
            for name in ("ssb", "f_fmsy", "recruits")
        },
        {"year": years},
    )
    newer["catch"] = catch.sum("season").reset_coords(drop=True)
    newer["observed_index"] = observed
    series = xr.concat([root[list(newer)], newer], "year")
    updated = xr.merge([root.drop_dims("year"), series]).assign_attrs(root.attrs)
    updated["last_deviation"] = ("draw", deviations[:, -1])
    abundance = xr.DataArray(outcome.abundance, observed.coords, ("draw", "year", "index"))
    _continue_indices(updated, observed, abundance)

    predicted = np.maximum(futures.catchability[order] * outcome.abundance, futures.index_floor)
    update = xr.Dataset({"predicted_index": abundance.copy(data=predicted), "observed": observed})
    below = (update["predicted_index"] < observed).mean("draw")
    update["percentile"] = below.where(observed.notnull())
    untaken = 1 - outcome.catch.sum(axis=2)[:, totals > 0] / totals[totals > 0]
    updated.attrs["notes"] = [*model.notes, _note(model.last_year, update)]
    updated.attrs["warnings"] = [*model.warnings, *_warnings(update, untaken)]

    nodes = {name: node.to_dataset(inherit=False) for name, node in model.tree.children.items()}
    numbers = nodes["dynamics"]["numbers"].transpose("draw", "group", "age")
    nodes["dynamics"]["numbers"] = numbers.copy(
        data=from_cells(population.numbers, *numbers.shape[1:])
    )
    nodes |= {"/": updated, "update": update.rename(year="update_year")}
    return AgeStructuredModel(xr.DataTree.from_dict(nodes))


def revision_notes(data: xr.Dataset, fitted: xr.Dataset, replayed: xr.Dataset) -> list[str]:
    """What became of the last fitted year when `catch` replaced the `fitted_catch` of the data."""
    new, old = data["catch"], data["fitted_catch"]
    years = new["year"].values[(new != old).any(["season", "fleet"]).values]
    if not years.size:
        return ["The revised catches equal those that were fitted."]
    change = float((new - old).sum())
    before, after = (float(each["depletion"].isel(year=-1).median()) for each in (fitted, replayed))
    return [
        f"The catches of {years[0]}–{years[-1]} are revised, by {change:+,.0f} t in all. Each draw "
        "is replayed under them with its fitted parameters and deviations, which takes median "
        f"depletion in {fitted['year'].values[-1]} from {before:.2f} to {after:.2f}. Projections "
        "start from the replay, while the fits and their diagnostics are those of the old catches."
    ]


def _continue_indices(root: xr.Dataset, observed: xr.DataArray, abundance: xr.DataArray) -> None:
    """Move catchability along its trend, and start each residual from the newest value."""
    last = observed["year"].values[-1]
    root["log_catchability"] = root["log_catchability"] + root["catchability_trend"] * len(observed)
    level = root["log_catchability"] + root["catchability_trend"] * (observed["year"] - last)
    residuals = xr.ufuncs.log(observed / abundance) - level
    for year in observed["year"].values:
        residual = residuals.sel(year=year, drop=True)
        unseen = residual.isnull()
        root["last_residual"] = root["last_residual"].where(unseen, residual)
        root["last_residual_year"] = root["last_residual_year"].where(unseen, year)


def _outside(update: xr.Dataset) -> list[str]:
    percentiles = update["percentile"].to_series().dropna()
    extreme = percentiles[abs(percentiles - 0.5) > 0.5 - _PREDICTIVE_TAIL]
    places = extreme.reset_index().to_dict("records")
    return [
        f"{row['index']} in {row['year']} is {'low' if row['percentile'] < 0.5 else 'high'}"
        for row in places
    ]


def _note(last_fitted: int, update: xr.Dataset) -> str:
    seen = int(update["observed"].count())
    return (
        f"The model was fitted through {last_fitted}, and carried through the catches to "
        f"{update['year'].values[-1]} with random recruitment. Of {seen} newer index values, "
        f"{seen - len(_outside(update))} lie within its 95% predictive intervals."
    )


def _warnings(update: xr.Dataset, untaken: np.ndarray) -> list[str]:
    warnings = []
    if outside := _outside(update):
        warnings.append(
            f"Newer index values lie outside the 95% predictive intervals: {', '.join(outside)}. "
            "One in twenty does so by chance; otherwise condition again, without last_fitted_year."
        )
    if share := (untaken >= _NOTABLE_UNTAKEN).any(axis=1).mean():
        warnings.append(f"{share:.1%} of draws cannot yield the newer catches in full.")
    return warnings
