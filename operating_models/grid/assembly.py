"""From a grid's rebuilt runs to an operating model that can be projected."""

import numpy as np
import pandas as pd
import xarray as xr

from mse.core.errors import InputError
from operating_models.age_structured.baranov import as_cells
from operating_models.age_structured.baranov_msy import msy_under_shares, unfished
from operating_models.annual_indices import (
    annual_index,
    geometric_mean,
    index_process,
    season_effects,
)
from operating_models.assumptions import Future, catch_shares, future_recruitment
from operating_models.grid.members import ssb_of_year
from operating_models.grid.model import FISH_PER_UNIT, RebuiltModel, pack_members
from operating_models.grid.settings import GridSettings
from operating_models.summaries import as_node, stacked_rows

_POINTS = ["msy", "ssb_msy", "f_msy"]
_STOCK = """
    numbers mortality ceiling duration selectivity catch_weight fecundity spawning_season
    spawning_timing curve r0 curve_ssb0 steepness settlement movement f_measure counted
    index_weight index_timing
""".split()  # noqa: SIM905
_NOTABLE_CHANGE, _LARGE_CHANGE = 0.05, 0.2
_MSY_NOTE = (
    "Projections and the rows named projection_ use MSY under the projected catch shares, with "
    "the selectivity and biology that are carried forward. The other rows use the runs' own."
)


def build(settings: GridSettings, states: xr.Dataset, data: xr.Dataset) -> RebuiltModel:
    shares, share_note = catch_shares(settings.future, data["catch"])
    projected, warnings = _under_shares(data, shares)
    own = data[_POINTS].assign(msy=data["msy"] * data.sizes["step"])
    points = xr.concat([own, projected[_POINTS].expand_dims(basis=["catch-shares"])], "basis")

    def by_draw(values: xr.Dataset) -> xr.Dataset:
        return values.drop_vars("member").isel(member=states["position"])

    drawn = by_draw(data[["ssb", "f", "recruits", "deviation", "sigma_r", "weight", "level"]])
    ssb = (drawn["ssb"] * states["ssb_scale"]).transpose("draw", "year", "step")
    f = (drawn["f"] * states["f_scale"]).mean("step")
    informed = data["informed"] & (data["weight"] > 0)
    recruitment, recruitment_notes = _recruitment(settings.future, drawn, informed)
    abundance = by_draw(data[["abundance"]])["abundance"] * states["ssb_scale"].mean("step")
    root = xr.merge([by_draw(projected), recruitment, _indices(data["observed"], abundance)])
    root["weight"] = drawn["weight"] / settings.starting_states
    root["ssb"] = ("draw", "year"), ssb_of_year(ssb.values, data.attrs["ssb_of_year"])
    root["f_fmsy"] = f / root["f_msy"]
    root["recruits"] = FISH_PER_UNIT * drawn["recruits"].sum("step")
    root["catch"], root["catch_share"] = data["catch"].sum("season"), shares
    for name in ("ssb", "ssb0", "ssb_msy", "msy", "catch"):
        root[name].attrs["units"] = "t"
    runs = data["member"].values[states["position"].values]
    root = root.assign_coords(run=("draw", runs), level=drawn["level"])
    notes = [*data.attrs["notes"], _msy_note(points), share_note, *recruitment_notes]
    root.attrs = {
        "kind": RebuiltModel.kind,
        "draws_are_sample": False,
        "warnings": [*data.attrs["warnings"], *warnings, *_msy_warnings(points)],
        "notes": notes,
    }

    dynamics = data[_STOCK].assign(
        position=states["position"], scale=states["ssb_scale"].isel(year=-1, step=-1, drop=True)
    )
    dynamics.attrs = {"ssb_of_year": data.attrs["ssb_of_year"]}
    assessed = by_draw(assessed_points(own).assign(ssb0=data["curve_ssb0"]))
    nodes = {
        "/": root,
        "dynamics": dynamics,
        "reference_points": points.drop_attrs(),
        "checks": data[["difference"]].drop_attrs(),
        "summary": as_node(_summary(root, assessed, f, data["difference"])),
    }
    return RebuiltModel(xr.DataTree.from_dict(nodes))


def assessed_points(data: xr.Dataset) -> xr.Dataset:
    """Each run's own reference points. A run that reports no MSY is judged by the rebuilt one."""
    own = data[_POINTS]
    return own.sel(basis="reported", drop=True).fillna(own.sel(basis="f-pattern", drop=True))


def _under_shares(data: xr.Dataset, shares: xr.DataArray) -> tuple[xr.Dataset, list[str]]:
    """Each member's unfished SSB and MSY in the projection, and warnings."""
    stocks = pack_members(data[_STOCK])
    numbers = as_cells(data["numbers"].transpose("member", "group", "age").values)
    cycle = shares.values.reshape(data.sizes["step"], -1, data.sizes["fleet"])
    rows, warnings = [], []
    for at, name in enumerate(data["member"].values):
        try:
            virgin = unfished(stocks, at, numbers[at])
            best = msy_under_shares(stocks, at, virgin.numbers, cycle)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
        ssb = ssb_of_year(best.ssb, data.attrs["ssb_of_year"])
        rows.append((virgin.ssb[0], best.catch, ssb, best.f))
        if best.level > 1:
            warnings.append(
                f"{name}: at MSY a fleet is held at max_f and cannot take its share, so only a "
                "TAC above MSY yields MSY. Check its selectivity, future.shares and max_f."
            )
    columns = zip(["ssb0", *_POINTS], np.array(rows, dtype=float).T, strict=True)
    points = {name: ("member", values) for name, values in columns}
    return xr.Dataset(points, {"member": data["member"].values}), warnings


def _largest_change(values: xr.DataArray) -> float:
    """From a run's own reference point to that of its projections."""
    change = (values.sel(basis="catch-shares") / values.sel(basis="reported") - 1).fillna(0).values
    return float(change[np.abs(change).argmax()])


def _in_words(change: float) -> str:
    return f"up to {abs(change):.0%} {'higher' if change > 0 else 'lower'}"


def _msy_note(points: xr.Dataset) -> str:
    """With the size of the change where it could move a stock across the Kobe plot."""
    if abs(change := _largest_change(points["ssb_msy"])) < _NOTABLE_CHANGE:
        return _MSY_NOTE
    return f"{_MSY_NOTE} The projections' SSBmsy is {_in_words(change)}."


def _msy_warnings(points: xr.Dataset) -> list[str]:
    msy, ssb, f = (_largest_change(points[name]) for name in _POINTS)
    if max(abs(ssb), abs(f)) < _LARGE_CHANGE:
        return []
    return [
        f"Performance and tuning do not use the assessment's reference points: SSBmsy is "
        f"{_in_words(ssb)}, Fmsy {_in_words(f)} and MSY {_in_words(msy)}. The same stock can "
        "thus be in another Kobe quadrant. Fixed shares of the catch can exhaust one area while "
        "others are lightly fished. Check future.shares and carry_forward."
    ]


def _recruitment(
    future: Future, drawn: xr.Dataset, informed: xr.DataArray
) -> tuple[xr.Dataset, list[str]]:
    """Stock Synthesis's curve is a mean, so future deviations centre on −σ²/2.

    A year of n steps has one deviation, which gives the mean of n independent lognormals its
    variance: σ² = ln(1 + (exp(σR²) − 1)/n).
    """
    steps = drawn.sizes["step"]
    deviations = xr.ufuncs.log(xr.ufuncs.exp(drawn["deviation"]).mean("step"))
    sd = np.sqrt(np.log1p(np.expm1(drawn["sigma_r"].values ** 2) / steps))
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
            f"the mean of {steps} independent ones."
        )
    return variables, notes


def _indices(observed: xr.DataArray, abundance: xr.DataArray) -> xr.Dataset:
    effects = season_effects(observed)
    annual = annual_index(observed, effects)
    if observed.sizes["index"]:
        followed = geometric_mean(abundance.where(effects.notnull()))
        process = index_process(annual, followed, np.zeros(observed.sizes["index"]))
    else:
        process = xr.Dataset()
    return process.assign(observed_index=annual, season_effect=effects)


def _summary(
    root: xr.Dataset, assessed: xr.Dataset, f: xr.DataArray, differences: xr.DataArray
) -> pd.DataFrame:
    """Weighted medians and 95% intervals; for the checks, the runs' median and range."""
    last = root.isel(year=[-1]).rename(year="last_year")
    quantities = {
        "depletion": root["ssb"] / assessed["ssb0"],
        "ssb_ssbmsy": root["ssb"] / assessed["ssb_msy"],
        "f_fmsy": f / assessed["f_msy"],
        "msy": assessed["msy"],
        "projection_ssb_ssbmsy": last["ssb"] / root["ssb_msy"],
        "projection_f_fmsy": last["f_fmsy"],
        "projection_msy": root["msy"],
    }
    table, values = stacked_rows(xr.Dataset(quantities), ("draw",))
    columns = ["median", "lower", "upper"]
    table[columns] = weighted_quantiles(values, root["weight"].values, [0.5, 0.025, 0.975]).T
    percent = 100 * pd.DataFrame(differences.to_pandas()).dropna(axis=1, how="all")
    checks = percent.agg(["median", "min", "max"]).T.set_axis(columns, axis=1)
    checks["quantity"] = [f"percent_difference[{name}]" for name in checks.index]
    return pd.concat([table, checks], ignore_index=True).assign(ess=np.nan, rhat=np.nan)


def weighted_quantiles(values: np.ndarray, weights: np.ndarray, levels: list[float]) -> np.ndarray:
    """Along the last axis. Where a level falls exactly between two values, their mean."""
    sides = [
        np.quantile(values, np.add(levels, nudge), axis=-1, weights=weights, method="inverted_cdf")
        for nudge in (-1e-9, 1e-9)
    ]
    return (sides[0] + sides[1]) / 2
