"""What went wrong with an estimator during a projection, in words."""

import xarray as xr

# By flag: the share of decisions from which it is reported, and what it means.
_FLAGS = {
    "poor_weights": (0.0, "rest on a posterior with poor importance weights"),
    "k_at_bound": (0.05, "rest on an estimate of K that leans on a bound of its prior"),
}


def fit_warnings(projection: xr.Dataset) -> list[str]:
    failed, warnings = projection["failed"].values, []
    if failed.any():
        warnings.append(
            f"{failed.sum():,} decisions failed, in {failed.any(axis=1).sum():,} of "
            f"{len(failed):,} replicates. Each kept the last TAC."
        )
    for flag, (least, meaning) in _FLAGS.items():
        if flag in projection["quantity"].values.tolist():
            count = int((projection["estimate"].sel(quantity=flag) == 1).sum())
            if count > least * failed.size:
                warnings.append(f"{count:,} of {failed.size:,} decisions {meaning} ({flag}).")
    return warnings
