"""The continuous-time models, fitted to one stock's real data."""

import xarray as xr

from procedures.production.assessment import Inference
from procedures.production.continuous.specification import ContinuousSpecification


class ContinuousTime(ContinuousSpecification):
    """dB/dt = r B (1 − B/K) − F B (Schaefer), or r B ln(K/B) − F B (Fox), with no process error.

    F is constant within a year and takes its catch exactly. An index is lognormal about q times
    the year's mean biomass, with its own estimated SD (Guan et al. 2014, equations 1 to 18).

    >>> model = procedures.ContinuousTime(curve="fox", r_median=0.3, r_sd=0.4)
    """

    def fit(self, data: xr.Dataset, inference: Inference, seed: int) -> xr.DataTree:
        from procedures.production.continuous.posterior import draw_posterior

        self.check(data)
        return draw_posterior(self, data, inference, seed)
