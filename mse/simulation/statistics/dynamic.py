"""The statistics of a study that asks for dynamic unfished biomass."""

from mse.simulation.statistics.window import Statistic

_MEANING = "SSB over what it would have been in that year with no fishing, ever."
_DYNAMIC = [
    Statistic(
        name="mean_dynamic_depletion",
        label="Mean SSB/dynamic SSB0",
        unit="",
        description=f"Mean of {_MEANING}",
        more_is_better=True,
        function=lambda window: (window["ssb"] / window["dynamic_ssb0"]).mean(axis=-1),
    ),
    Statistic(
        name="min_dynamic_depletion",
        label="Lowest SSB/dynamic SSB0",
        unit="",
        description=f"Minimum of {_MEANING}",
        more_is_better=True,
        function=lambda window: (window["ssb"] / window["dynamic_ssb0"]).min(axis=-1),
    ),
]
DYNAMIC_STATISTICS = {each.name: each for each in _DYNAMIC}
