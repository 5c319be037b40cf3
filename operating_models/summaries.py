"""Tables of medians and intervals, which every kind of conditioning reports."""

from collections.abc import Callable

import numpy as np
import pandas as pd
import xarray as xr


def interval_table(
    draws: xr.Dataset,
    over: tuple[str, ...],
    diagnose: Callable[[np.ndarray], pd.DataFrame] | None = None,
) -> pd.DataFrame:
    """One row for each variable, or for each of its years or labels, with a 95% interval.

    `diagnose` gives more columns from an array of (row, *over).
    """
    table, stacked = stacked_rows(draws, over)
    quantiles = np.quantile(stacked.reshape(len(table), -1), [0.5, 0.025, 0.975], axis=1)
    table[["median", "lower", "upper"]] = quantiles.T
    return table.join(diagnose(stacked)) if diagnose else table


def stacked_rows(draws: xr.Dataset, over: tuple[str, ...]) -> tuple[pd.DataFrame, np.ndarray]:
    """The quantity and year of each row of `interval_table`, and its values as (row, *over)."""
    rows, series = [], []
    for name, variable in draws.data_vars.items():
        others = [str(dimension) for dimension in variable.dims if dimension not in over]
        values = variable.transpose(*others, *over).values
        if not others:
            rows.append((name, np.nan))
        elif others[0].endswith("year"):
            rows += [(name, float(year)) for year in variable[others[0]].values]
        else:
            rows += [(f"{name}[{label}]", np.nan) for label in variable[others[0]].values]
        series += list(values) if others else [values]
    return pd.DataFrame(rows, columns=["quantity", "year"]), np.stack(series)


def as_node(table: pd.DataFrame) -> xr.Dataset:
    """A table as a node of a model's tree. Its `year` must not be taken for the root's."""
    columns = {str(name): ("row", column.to_numpy()) for name, column in table.items()}
    return xr.Dataset(columns).rename(year="row_year")


def from_node(node: xr.Dataset) -> pd.DataFrame:
    table = pd.DataFrame({name: node[name].values for name in node.data_vars})
    return table.rename(columns={"row_year": "year"}).astype({"quantity": str, "year": "Int64"})


def weighted_quantiles(values: np.ndarray, weights: np.ndarray, levels: list[float]) -> np.ndarray:
    """Along the last axis. Where a level falls exactly between two values, their mean."""
    sides = [
        np.quantile(values, np.add(levels, nudge), axis=-1, weights=weights, method="inverted_cdf")
        for nudge in (-1e-9, 1e-9)
    ]
    return (sides[0] + sides[1]) / 2
