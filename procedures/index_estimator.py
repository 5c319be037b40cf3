"""The estimator of empirical procedures: the recent level of one index."""

from typing import Literal

import numpy as np
from pydantic import PositiveInt

from procedures.estimator import Estimate, Estimator
from procedures.observations import Observations


class RecentIndex(Estimator):
    """The arithmetic mean of an index's latest known values. It fails only if none is known."""

    kind: Literal["index"] = "index"
    index: str
    """The name of the index."""
    years: PositiveInt = 3
    """How many values to average. Missing years are passed over, not counted."""

    @property
    def quantities(self) -> tuple[str, ...]:
        return ("index",)

    @property
    def index_names(self) -> tuple[str, ...]:
        return (self.index,)

    def estimate(self, observations: Observations) -> Estimate:
        series = observations.indices[self.index]
        total, count = np.zeros(len(series)), np.zeros(len(series), dtype=int)
        for values in series.T[::-1]:
            used = ~np.isnan(values) & (count < self.years)
            total += np.where(used, values, 0.0)
            count += used
            if count.min() == self.years:
                break
        failed = count == 0
        return Estimate({"index": total / np.where(failed, np.nan, count)}, failed)
