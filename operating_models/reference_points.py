"""The reference points that judge a stock, for every kind of operating model.

A basis is a dataset of `ssb0`, `ssb_msy` and `msy` by draw, with the history's `f_fmsy` on the
same footing, so that the stock's size and its fishing pressure are never judged apart.
"""

from collections.abc import Mapping
from typing import Literal

import numpy as np
import xarray as xr
from pydantic import Field

from mse.core.settings import OrTable, Settings
from operating_models.summaries import weighted_quantiles

POINTS = ("ssb0", "ssb_msy", "msy")
OWNERS = {
    "projection": "the projection's",
    "assessment": "the assessment's",
    "proxy": "the proxy's",
}
"""Each basis, as the owner of its reference points in a sentence."""

# Two bases differ materially from this ratio between their values of SSB/SSBmsy or F/Fmsy,
_MATERIAL_RATIO = 1.15
# if it is reached in this share of the draws.
_MANY_DRAWS = 0.25
# A cap that sets MSY in this share of draws can move a probability by as much.
_MANY_CAPPED = 0.1


class Proxy(Settings):
    """Reference points at a stated depletion, in place of those at MSY."""

    depletion: float = Field(gt=0, lt=1)
    """The SSB/SSB0 that stands for SSBmsy. The F and catch that hold the stock there stand for Fmsy
    and MSY."""


ReferencePoints = OrTable[Literal["projection", "assessment"], Proxy]


def basis_names(choice: ReferencePoints) -> tuple[str, str]:
    """The basis that judges a model, and the other that is shown beside it."""
    chosen = "proxy" if isinstance(choice, Proxy) else choice
    return chosen, "projection" if chosen == "assessment" else "assessment"


def states_basis(model: Settings) -> bool:
    """Whether a study chose a model's reference points, and so needs no warning of others."""
    return "reference_points" in model.model_fields_set


def judged(
    root: xr.Dataset,
    bases: Mapping[str, xr.Dataset],
    model: Settings,
    assessment: str,
    cause: str = "",
) -> xr.Dataset:
    """A model's root with the chosen basis, the other's points as `other_`, and remarks on both.

    `assessment` says what that basis is for this kind. A basis may have `at_cap(draw)`, which is
    true where a bound on fishing, and not the peak of the yield curve, sets its points. `cause`
    says why the assessment's points and the projection's would differ, where that is known.
    """
    choice, stated = dict(model)["reference_points"], states_basis(model)
    chosen, other = basis_names(choice)
    root = root.assign({name: bases[chosen][name] for name in (*POINTS, "f_fmsy")})
    for name in POINTS:
        root[f"other_{name}"] = bases[other][name]
        root[name].attrs = root[f"other_{name}"].attrs = (
            {"units": "t"} if name == "msy" else root["ssb"].attrs
        )
    meanings = {
        "projection": "each draw's own MSY under the projected catch shares",
        "assessment": assessment,
    }
    if isinstance(choice, Proxy):
        meanings["proxy"] = (
            f"SSBmsy stands for {100 * choice.depletion:g}% of SSB0, and Fmsy and MSY for the F "
            "and the catch that hold a draw there under the projected catch shares"
        )
    gap, cap = _gap(root, bases, chosen, other), _cap(root, bases[chosen], chosen, other)
    if cause and chosen != "proxy":
        gap = [f"{text} {cause}" for text in gap]
    if not stated:
        fix = f'Choose with reference_points = "{other}" or "{chosen}" in the operating model.'
        gap = [f"{text} {fix}" for text in gap]
    used = f"Performance and tuning use {OWNERS[chosen]} reference points: {meanings[chosen]}."
    return root.assign_attrs(
        reference_points=chosen,
        other_reference_points=other,
        reference_points_differ=bool(gap or cap[0]),
        notes=[*root.attrs["notes"], used, *gap * stated, *cap[1]],
        warnings=[*root.attrs["warnings"], *gap * (not stated), *cap[0]],
    )


def last_status(root: xr.Dataset, bases: Mapping[str, xr.Dataset]) -> xr.Dataset:
    """The rows of a summary for each basis but the assessment's, whose rows have no prefix."""
    rows: dict[str, xr.DataArray] = {}
    for name in (each for each in bases if each != "assessment"):
        ratios = _ratios(root, bases[name]).rename(year="last_year")
        rows |= {f"{name}_{quantity}": values for quantity, values in ratios.items()}
        rows[f"{name}_msy"] = bases[name]["msy"]
    return xr.Dataset(rows)


def _ratios(root: xr.Dataset, basis: xr.Dataset) -> xr.Dataset:
    ratios = {"ssb_ssbmsy": root["ssb"] / basis["ssb_msy"], "f_fmsy": basis["f_fmsy"]}
    return xr.Dataset(ratios).isel(year=[-1])


def _gap(root: xr.Dataset, bases: Mapping[str, xr.Dataset], chosen: str, other: str) -> list[str]:
    weights = root["weight"].values
    first, second = (
        _ratios(root, bases[name]).squeeze("year").to_dataarray().values for name in (chosen, other)
    )
    apart = np.maximum(first, second) > _MATERIAL_RATIO * np.minimum(first, second)
    if weights[apart.any(axis=0)].sum() < _MANY_DRAWS:
        return []
    (ssb, f), (other_ssb, other_f) = (
        weighted_quantiles(each, weights, [0.5])[0] for each in (first, second)
    )
    return [
        f"Stock status depends on the reference points. In {int(root['year'][-1])} the median "
        f"SSB/SSBmsy is {ssb:.2f} and F/Fmsy {f:.2f} by {OWNERS[chosen]}, which performance and "
        f"tuning use, but {other_ssb:.2f} and {other_f:.2f} by {OWNERS[other]}."
    ]


def _cap(
    root: xr.Dataset, basis: xr.Dataset, chosen: str, other: str
) -> tuple[list[str], list[str]]:
    """Warnings and notes."""
    if not (share := float((root["weight"] * basis.get("at_cap", False)).sum())):
        return [], []
    effect = (
        "the cap on fishing stops the fleets from holding the stock as low as the proxy, so Fmsy "
        "and MSY stand for the most that they can take"
        if chosen == "proxy"
        else f"the cap on fishing, not the peak of the yield curve, sets {OWNERS[chosen]} MSY. "
        "Their SSBmsy is higher, and their Fmsy lower, than without a cap"
    )
    text = f"In {share:.1%} of draws {effect}."
    if share < _MANY_CAPPED:
        return [], [text]
    return [
        f"{text} The Kobe statistics feel that. Check future.shares, or choose other "
        f'reference_points, such as "{other}".'
    ], []
