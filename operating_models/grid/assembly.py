"""From a grid's rebuilt runs to an operating model that can be projected."""

import numpy as np
import pandas as pd
import xarray as xr

from operating_models.annual_indices import (
    annual_index,
    geometric_mean,
    index_process,
    season_effects,
)
from operating_models.assumptions import Future, SeasonMean, catch_shares, future_recruitment
from operating_models.grid.members import ssb_of_year
from operating_models.grid.model import FISH_PER_UNIT, RebuiltModel
from operating_models.grid.reference_points import (
    POINTS,
    assessed_points,
    cause_of_gap,
    held_warnings,
    under_shares,
)
from operating_models.grid.settings import GridSettings
from operating_models.grid.steps import annual_sd, step_correlations
from operating_models.reference_points import basis_names, judged, last_status
from operating_models.summaries import as_node, stacked_rows, weighted_quantiles

_STOCK = """
    numbers mortality ceiling duration selectivity catch_weight fecundity spawning_season
    spawning_timing curve r0 curve_ssb0 steepness settlement movement f_measure counted
    index_weight index_timing curve_shape pope
""".split()  # noqa: SIM905
_CHECKED = ["difference", "index_difference", "ssb", "rebuilt_ssb", "vulnerable", "abundance"]
_ASSESSMENT = "each run's own, which may be a proxy for MSY"


def build(settings: GridSettings, states: xr.Dataset, data: xr.Dataset) -> RebuiltModel:
    shares, share_note = catch_shares(settings.future, data["catch"])
    choice = settings.reference_points
    chosen, other = basis_names(choice)
    by_member = under_shares(data[_STOCK], shares, data.attrs["ssb_of_year"], choice)
    warnings = held_warnings(by_member[chosen]) if chosen in by_member else []
    own = data[POINTS].assign(msy=data["msy"] * data.sizes["step"])
    projected = by_member["projection"][POINTS].expand_dims(basis=["catch-shares"])
    points = xr.concat([own, projected], "basis")
    by_member["assessment"] = assessed_points(own).assign(ssb0=data["virgin_ssb"])

    def by_draw(values: xr.Dataset) -> xr.Dataset:
        return values.drop_vars("member").isel(member=states["position"])

    drawn = by_draw(data[["ssb", "f", "recruits", "deviation", "sigma_r", "weight", "level"]])
    ssb = (drawn["ssb"] * states["ssb_scale"]).transpose("draw", "year", "step")
    f = (drawn["f"] * states["f_scale"]).mean("step")
    informed = data["informed"] & (data["weight"] > 0)
    recruitment, recruitment_notes = _recruitment(settings.future, drawn, informed)
    abundance = by_draw(data[["abundance"]])["abundance"] * states["ssb_scale"].mean("step")
    root = xr.merge(
        [recruitment, _indices(data["observed"], abundance, settings.future.season_mean)]
    )
    root["weight"] = drawn["weight"] / settings.starting_states
    root["ssb"] = ("draw", "year"), ssb_of_year(ssb.values, data.attrs["ssb_of_year"])
    bases = {name: by_draw(each) for name, each in by_member.items()}
    bases = {name: each.assign(f_fmsy=f / each["f_msy"]) for name, each in bases.items()}
    root["f_msy"], root["other_f_msy"] = bases[chosen]["f_msy"], bases[other]["f_msy"]
    root["recruits"] = FISH_PER_UNIT * drawn["recruits"].sum("step")
    root["catch"], root["catch_share"] = data["catch"].sum("season"), shares
    root["ssb"].attrs["units"], root["catch"].attrs["units"] = data.attrs["ssb_unit"], "t"
    runs = data["member"].values[states["position"].values]
    root = root.assign_coords(run=("draw", runs), level=drawn["level"])
    notes = [*data.attrs["notes"], share_note, *recruitment_notes]
    root.attrs = {
        "kind": RebuiltModel.kind,
        "draws_are_sample": False,
        "warnings": [*data.attrs["warnings"], *warnings],
        "notes": notes,
    }
    root = judged(root, bases, settings, _ASSESSMENT, cause_of_gap(points, data, data[_STOCK]))

    dynamics = data[_STOCK].assign(
        position=states["position"], scale=states["ssb_scale"].isel(year=-1, step=-1, drop=True)
    )
    dynamics.attrs = {"ssb_of_year": data.attrs["ssb_of_year"]}
    nodes = {
        "/": root,
        "dynamics": dynamics,
        "reference_points": points.drop_attrs(),
        "checks": data[_CHECKED].drop_attrs(),
        "summary": as_node(_summary(root, bases, data["difference"])),
    }
    return RebuiltModel(xr.DataTree.from_dict(nodes))


def _recruitment(
    future: Future, drawn: xr.Dataset, informed: xr.DataArray
) -> tuple[xr.Dataset, list[str]]:
    """Stock Synthesis's curve is a mean, so future deviations centre on −σ²/2.

    A year of several steps has one deviation, with the variance of their mean: see `annual_sd`.
    """
    steps = drawn.sizes["step"]
    deviations = xr.ufuncs.log(xr.ufuncs.exp(drawn["deviation"]).mean("step"))
    fitted = drawn["deviation"].where(informed.any("member") | ~informed.any())
    correlations = step_correlations(fitted.transpose("draw", "year", "step").values)
    sd = annual_sd(drawn["sigma_r"].values, correlations)
    years = informed["year"].values[informed.any(["member", "step"]).values].tolist()
    span = deviations.sel(year=slice(years[0], years[-1])) if years else deviations
    weights = drawn["weight"].values / drawn["weight"].values.max()
    variables, notes = future_recruitment(
        future, span, sd, years, bias_corrected=True, weights=weights
    )
    variables["last_deviation"] = deviations.isel(year=-1, drop=True)
    if steps > 1:
        notes.append(
            f"A year's {steps} recruitments share one deviation. By default its SD is that of "
            "their mean, given σR and the fitted deviations' autocorrelation from step to step "
            f"({np.average(correlations[:, 1], weights=weights):.2f} at a lag of one)."
        )
    return variables, notes


def _indices(observed: xr.DataArray, abundance: xr.DataArray, mean: SeasonMean) -> xr.Dataset:
    effects = season_effects(observed, mean)
    annual = annual_index(observed, effects)
    if observed.sizes["index"]:
        followed = geometric_mean(abundance.where(effects.notnull()))
        process = index_process(annual, followed, np.zeros(observed.sizes["index"]))
    else:
        process = xr.Dataset()
    return process.assign(observed_index=annual, season_effect=effects)


def _summary(
    root: xr.Dataset, bases: dict[str, xr.Dataset], differences: xr.DataArray
) -> pd.DataFrame:
    """Weighted medians and 95% intervals; for the checks, the runs' median and range."""
    assessed = bases["assessment"]
    quantities = {
        "depletion": root["ssb"] / assessed["ssb0"],
        "ssb_ssbmsy": root["ssb"] / assessed["ssb_msy"],
        "f_fmsy": assessed["f_fmsy"],
        "msy": assessed["msy"],
        **last_status(root, bases),
    }
    table, values = stacked_rows(xr.Dataset(quantities), ("draw",))
    columns = ["median", "lower", "upper"]
    table[columns] = weighted_quantiles(values, root["weight"].values, [0.5, 0.025, 0.975]).T
    percent = 100 * pd.DataFrame(differences.to_pandas()).dropna(axis=1, how="all")
    checks = percent.agg(["median", "min", "max"]).T.set_axis(columns, axis=1)
    checks["quantity"] = [f"percent_difference[{name}]" for name in checks.index]
    return pd.concat([table, checks], ignore_index=True).assign(ess=np.nan, rhat=np.nan)
