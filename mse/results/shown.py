"""The statistics that charts show unless the reader chooses others."""

from mse.results.summaries import Summaries

BOXED = (
    *("mean_ssb_ssbmsy", "min_depletion", "mean_f_fmsy"),
    *("mean_catch", "mean_catch_msy", "mean_catch_change"),
)
"""No probability: in one future that is mostly 0 or 1, so its box would span the panel."""

COMPARED = ("p_green", "p_above_limit", "mean_catch")
"""Between operating models, and between the levels of a grid's factor."""

_TRADED = (
    *("mean_catch", "mean_catch_change", "p_above_limit"),
    *("p_green", "mean_ssb_ssbmsy", "min_depletion"),
)
_MOST_TRADED = 5


def traded_statistics(summaries: Summaries) -> list[str]:
    """Catch, then what is given up for it. Tuning makes a statistic equal, so it is left out.

    Risk comes second where the procedures differ in it, and otherwise stability.
    """
    tuning = summaries.tuning.dropna(subset="target")
    shared = tuning["statistic"][tuning.duplicated(["statistic", "target"])]
    names = [name for name in _TRADED if name not in set(shared)]
    table = summaries.shown_performance
    first = table["operating_model"] == table["operating_model"].iloc[0]
    rows = table[first & (table["period"] == summaries.main_period)]
    safe = rows[rows["statistic"] == "p_above_limit"]
    if (
        "p_above_limit" in names
        and safe["value"].max() - safe["value"].min() > 3 * safe["se"].max()
    ):
        names.remove("p_above_limit")
        names.insert(1, "p_above_limit")
    return names[:_MOST_TRADED]
