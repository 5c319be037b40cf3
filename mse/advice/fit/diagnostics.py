"""Checks on a fit: retrospective bias, skill in prediction, and runs in the residuals."""

from collections.abc import Sequence
from math import comb

import numpy as np
import pandas as pd
import xarray as xr

from mse.advice.fit.risk import project
from mse.advice.fit.status import annual_status
from procedures.production.assessment import AssessmentModel, during


def retrospective_table(full: xr.Dataset, peels: Sequence[xr.Dataset]) -> pd.DataFrame:
    """Each peel's median in its last year, against the full fit's median in that year.

    Mohn's rho is the mean over peels of (peeled − full) / full.
    """
    reference = annual_status(full).median("draw")
    ends = [annual_status(peel).isel(year=-1).median("draw") for peel in peels]
    table = pd.DataFrame(
        {
            "quantity": name,
            "year": int(end["year"]),
            "peeled": float(end[name]),
            "full": float(reference[name].sel(year=end["year"])),
        }
        for name in reference.data_vars
        for end in ends
    )
    # F/Fmsy is 0 in a year without catch, and so has no relative error.
    table["relative_error"] = table["peeled"] / table["full"].where(table["full"] > 0) - 1
    table["mohn_rho"] = table.groupby("quantity")["relative_error"].transform("mean")
    return table


def hindcast_table(
    model: AssessmentModel, full: xr.Dataset, peels: Sequence[xr.Dataset], seed: int
) -> pd.DataFrame:
    """Each peel's prediction of the next year's indices, given that year's catch.

    MASE is mean |ln(observed / predicted)| over mean |ln(observed / naive)|. The naive forecast
    is the index's latest earlier value in the same season.
    """
    rows = [row for peel in reversed(peels) for row in _predictions(model, full, peel, seed)]
    columns = ["index", "year", "season", "observed", "predicted", "naive"]
    table = pd.DataFrame(rows, columns=columns).sort_values("index", kind="stable")
    model_error, naive_error = (
        np.abs(np.log((table["observed"] / table[forecast]).astype(float)))
        .groupby(table["index"])
        .transform("mean")
        for forecast in ("predicted", "naive")
    )
    return table.assign(mase=model_error / naive_error).reset_index(drop=True)


def _predictions(
    model: AssessmentModel, full: xr.Dataset, peel: xr.Dataset, seed: int
) -> list[tuple]:
    seasons, first = int(full.attrs["seasons"]), peel.sizes["step"]
    catches = full["catch"].values[first : first + seasons]
    names = full["index"].values.tolist()
    rows, timing = [], dict(zip(names, model.timing(names), strict=True))
    for season, step in enumerate(project(model, peel, catches, seed)):
        for name in peel["index"].values.tolist():
            series = full["observed"].sel(index=name).values[season : first + seasons : seasons]
            earlier = series[:-1][np.isfinite(series[:-1])]
            if np.isfinite(series[-1]) and earlier.size:
                followed = during(step.followed, step.depletion, timing[name])
                predicted = np.median(peel["catchability"].sel(index=name).values * followed)
                year = int(full["year"][first])
                rows.append((name, year, season + 1, series[-1], predicted, earlier[-1]))
    return rows


def runs_table(fit: xr.Dataset) -> pd.DataFrame:
    """For each index, a test of the signs of ln(observed / median predicted), in time order."""
    residuals = xr.ufuncs.log(fit["observed"] / fit["predicted"].median("draw"))
    rows = []
    for name in fit["index"].values.tolist():
        series = residuals.sel(index=name).dropna("step").values
        rmse = np.sqrt(np.mean(series**2))
        rows.append({"index": name, "points": series.size, "rmse": rmse, **runs_test(series)})
    return pd.DataFrame(rows)


def runs_test(residuals: np.ndarray) -> dict[str, float]:
    """The exact chance of so few runs of one sign, were the order random (Wald and Wolfowitz).

    Residuals that all have one sign have only one order, and so no p-value.
    """
    signs = residuals[residuals != 0] > 0
    above, below = int(signs.sum()), int((~signs).sum())
    runs = int(np.count_nonzero(np.diff(signs))) + bool(signs.size)
    if not (above and below):
        return {"runs": runs, "expected_runs": float(runs), "p_value": np.nan}

    def orders(count: int) -> int:
        fewer, more = count // 2 - 1, (count + 1) // 2 - 1
        return sum(
            comb(above - 1, a) * comb(below - 1, b) for a, b in ((fewer, more), (more, fewer))
        )

    return {
        "runs": runs,
        "expected_runs": 1 + 2 * above * below / signs.size,
        "p_value": sum(map(orders, range(2, runs + 1))) / comb(signs.size, above),
    }
