"""What went wrong with a procedure's estimator during its projections, in words."""

from collections.abc import Mapping
from typing import NamedTuple

import xarray as xr

# By fault: the share of one model's decisions above which it is reported, and what it means.
_FAULTS = {
    "failed": (0.0, "the stock could not be assessed, so the last TAC was kept"),
    "poor_weights": (0.0, "the assessment's calculation was imprecise (poor_weights)"),
    "k_at_bound": (
        0.05,
        "the estimate of the unfished stock's size pressed against a limit set for it, so that "
        "limit may have shaped the TAC (k_at_bound; a prior on K or MSY, as k_median and k_sd "
        "or msy_median and msy_sd, would settle it)",
    ),
}


class Tally(NamedTuple):
    """Of one projection."""

    decisions: int
    faults: dict[str, int]


def count_faults(projection: xr.Dataset) -> Tally:
    failed, held = projection["failed"].values, projection["quantity"].values.tolist()
    faults = {"failed": int(failed.sum())}
    for flag in _FAULTS.keys() - faults.keys():
        faults[flag] = int(flag in held and (projection["estimate"].sel(quantity=flag) == 1).sum())
    return Tally(failed.size, faults)


def fit_warnings(procedure: str, tallies: Mapping[str, Tally]) -> list[str]:
    """A line for each kind of fault, summed over the operating models that `tallies` names."""
    total, warnings = sum(each.decisions for each in tallies.values()), []
    for fault, (least, meaning) in _FAULTS.items():
        counts = {model: each.faults[fault] for model, each in tallies.items()}
        # Every model has as many decisions. The worst decides, or sound ones would hide it.
        worst = max(counts, key=counts.__getitem__)
        if counts[worst] <= least * tallies[worst].decisions:
            continue
        count, hit = sum(counts.values()), sum(map(bool, counts.values()))
        line = f"{procedure}: in {count:,} of {total:,} TAC decisions ({_share(count, total)}), "
        line += f"{meaning}."
        if len(tallies) > 1:
            line += (
                f" This happened in {hit} of {len(tallies)} operating models, most often in "
                f"{worst} ({_share(counts[worst], tallies[worst].decisions)} of its decisions)."
            )
        warnings.append(line)
    return warnings


def _share(count: int, total: int) -> str:
    share = count / total
    return "under 1%" if share < 0.01 else "over 99%" if 0.99 < share < 1 else f"{share:.0%}"
