"""The headline probabilities of a projection by both of its model's reference points."""

import pandas as pd
import xarray as xr

from mse.simulation.performance import Columns, period_values
from mse.simulation.statistics.settings import StatisticSettings
from mse.simulation.statistics.standard import STATISTICS
from operating_models.reference_points import OWNERS, POINTS

HEADLINES = ("p_green", "p_red", "p_above_ssbmsy", "p_above_limit")
MATERIAL_GAP = 0.1
COLUMNS = "period statistic reference_points value other_reference_points other_value".split()  # noqa: SIM905


def other_headlines(
    projection: xr.Dataset,
    history: xr.Dataset,
    period: tuple[int, int],
    settings: StatisticSettings,
) -> Columns:
    """The same futures judged by the other reference points, if the model has any.

    A procedure that is told the truth acted on the first.
    """
    if "other_f_fmsy" not in projection:
        return {}
    draws, statistics = projection["draw"].values, [STATISTICS[name] for name in HEADLINES]
    points = {name: ("replicate", history[f"other_{name}"].values[draws]) for name in POINTS}
    rejudged = projection.assign(points | {"f_fmsy": projection["other_f_fmsy"].variable})
    return period_values(rejudged, history, period, settings, statistics)


def by_both_bases(first: Columns, second: Columns, history: xr.Dataset) -> pd.DataFrame:
    """A row for each headline, from its replicates' values by the two."""
    used, other = history.attrs["reference_points"], history.attrs["other_reference_points"]
    rows = [(name, used, first[name].mean(), other, second[name].mean()) for name in HEADLINES]
    return pd.DataFrame(rows, columns=COLUMNS[1:])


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
