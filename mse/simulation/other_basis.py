"""The headline probabilities of a projection by both of its model's reference points."""

from collections.abc import Mapping

import pandas as pd
import xarray as xr

from mse.simulation.performance import period_values
from mse.simulation.statistics.settings import StatisticSettings
from mse.simulation.statistics.standard import STATISTICS
from operating_models.reference_points import OWNERS, POINTS

HEADLINES = ("p_green", "p_red", "p_above_ssbmsy", "p_above_limit")
MATERIAL_GAP = 0.1
COLUMNS = "period statistic reference_points value other_reference_points other_value".split()  # noqa: SIM905


def by_both_bases(
    projection: xr.Dataset,
    history: xr.Dataset,
    periods: Mapping[str, tuple[int, int]],
    settings: StatisticSettings,
) -> pd.DataFrame:
    """The same futures judged twice. A procedure that is told the truth acted on the first."""
    draws, statistics = projection["draw"].values, [STATISTICS[name] for name in HEADLINES]
    points = {name: ("replicate", history[f"other_{name}"].values[draws]) for name in POINTS}
    rejudged = projection.assign(points).assign(f_fmsy=projection["other_f_fmsy"])
    used, other = history.attrs["reference_points"], history.attrs["other_reference_points"]
    rows = []
    for period, years in periods.items():
        first, second = (
            period_values(each, history, years, settings, statistics)
            for each in (projection, rejudged)
        )
        rows += [(period, n, used, first[n].mean(), other, second[n].mean()) for n in HEADLINES]
    return pd.DataFrame(rows, columns=COLUMNS)


def gap_warning(table: pd.DataFrame) -> list[str]:
    """The largest gap in such tables, with `operating_model` and `procedure`, if it is material."""
    gaps = (table["value"] - table["other_value"]).abs()
    if not gaps.max() >= MATERIAL_GAP:
        return []
    row = table.iloc[int(gaps.argmax())]
    used, other = row["reference_points"], row["other_reference_points"]
    return [
        f"Performance depends on the reference points. For {row['procedure']} on "
        f"{row['operating_model']} in the period {row['period']}, "
        f"{STATISTICS[row['statistic']].label} is {row['value']:.2f} by {OWNERS[used]}, which "
        f"performance and tuning use, but {row['other_value']:.2f} by {OWNERS[other]}. Choose with "
        "reference_points in the operating model. The file reference_points.csv has both."
    ]
