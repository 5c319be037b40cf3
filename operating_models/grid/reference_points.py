"""A grid's reference points: each run's own, and those under the projected catch shares."""

import numpy as np
import xarray as xr

from mse.core.errors import InputError
from mse.core.remembering import remembered
from operating_models.age_structured.baranov_msy import (
    msy_at_pattern,
    msy_under_shares,
    target_under_shares,
    unfished,
)
from operating_models.grid.members import ssb_of_year
from operating_models.grid.model import pack_members
from operating_models.reference_points import Proxy, ReferencePoints

POINTS = ["msy", "ssb_msy", "f_msy"]
_NOTABLE_CHANGE = 0.05


def assessed_points(data: xr.Dataset) -> xr.Dataset:
    """Each run's own reference points. A run that reports no MSY is judged by the rebuilt one."""
    own = data[POINTS]
    return own.sel(basis="reported", drop=True).fillna(own.sel(basis="f-pattern", drop=True))


@remembered
def under_shares(
    stock: xr.Dataset, shares: xr.DataArray, ssb_rule: str, choice: ReferencePoints
) -> dict[str, xr.Dataset]:
    """By member, the bases that follow the projected shares. `ssb_rule` is the calendar's."""
    stocks, numbers = pack_members(stock)
    cycle = shares.values.reshape(-1, stock.sizes["model_season"], stock.sizes["fleet"])
    rows: dict[str, list[tuple]] = {}
    for at, name in enumerate(stock["member"].values):
        try:
            virgin = unfished(stocks, at, numbers[at])
            found = {"projection": msy_under_shares(stocks, at, virgin.numbers, cycle)}
            if isinstance(choice, Proxy):
                target = choice.depletion * virgin.ssb[0]
                found["proxy"] = target_under_shares(
                    stocks, at, virgin.numbers, cycle, target, lambda s: ssb_of_year(s, ssb_rule)
                )
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
        for basis, each in found.items():
            ssb = ssb_of_year(each.ssb, ssb_rule)
            rows.setdefault(basis, []).append((virgin.ssb[0], each.catch, ssb, each.f, each.level))
    return {basis: _labelled(each, stock["member"].values) for basis, each in rows.items()}


def _labelled(rows: list[tuple], members: np.ndarray) -> xr.Dataset:
    columns = zip(["ssb0", *POINTS, "level"], np.array(rows, dtype=float).T, strict=True)
    points = xr.Dataset({name: ("member", values) for name, values in columns}, {"member": members})
    return points.assign(held=points["level"] > 1).drop_vars("level")


def held_warnings(points: xr.Dataset) -> list[str]:
    """For each member in which a fleet cannot take its share at these reference points."""
    return [
        f"{name}: at MSY a fleet is held at max_f and cannot take its share, so only a "
        "TAC above MSY yields MSY. Check its selectivity, future.shares and max_f."
        for name in points["member"].values[points["held"].values]
    ]


def cause_of_gap(points: xr.Dataset, data: xr.Dataset, stock: xr.Dataset) -> str:
    """What sets the projections' MSY apart from the run's, in the run where they differ most.

    Between the two lies MSY with the projections' biology, at the last year's proportions of F.
    A cause is named only if its own part of the way is notable.
    """
    pairs = points[["ssb_msy", "f_msy"]].to_dataarray().transpose("basis", "member", "variable")
    reported, projected = (pairs.sel(basis=name).values for name in ("reported", "catch-shares"))
    at = int(np.nan_to_num(np.abs(projected / reported - 1)).max(axis=1).argmax())
    run, pattern = data.isel(member=at), data["last_f"].values[at]
    if not pattern.any() or not np.abs(projected[at] / reported[at] - 1).max() > _NOTABLE_CHANGE:
        return ""
    stocks, numbers = pack_members(stock)
    peak = msy_at_pattern(stocks, at, numbers[at], pattern[None])
    between, causes = np.array([peak.ssb[0], peak.f]), []
    if np.abs(between / reported[at] - 1).max() > _NOTABLE_CHANGE:
        if proxy := run["msy_proxy"].item():
            causes.append(f"The run's MSY is a proxy ({proxy}), and not the largest catch.")
        if differs := run["benchmark_differs"].item():
            causes.append(f"The run's benchmarks differ from the projections in: {differs}.")
    if np.abs(projected[at] / between - 1).max() > _NOTABLE_CHANGE:
        areas = {name.partition(",")[0] for name in data["group"].values.tolist()}
        effect = ", which can exhaust one area before the others" if len(areas) > 1 else ""
        causes.append(
            "The run fixes the fleets' proportions of F, but projections fix their shares of the "
            f"catch (future.shares){effect}."
        )
    return " ".join(causes)
