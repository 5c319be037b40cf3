"""The priors on steepness, natural mortality and the variance of recruitment."""

from dataclasses import dataclass
from typing import cast

import numpy as np
from scipy.optimize import brentq
from scipy.special import gammaincinv

from operating_models.abc.layout import PAIR
from operating_models.abc.options import NormalPrior, SigmaPrior
from operating_models.abc.settings import AbcSettings


@dataclass(frozen=True)
class PairPrior:
    """The bivariate normal prior on (h, M), cut to 0.2 < h < 1 and M > 0. An SD of 0 fixes one."""

    mean: np.ndarray
    sd: np.ndarray
    correlation: float

    @classmethod
    def of(cls, model: AbcSettings) -> "PairPrior":
        """A correlation that is still to be derived counts as 0."""
        pair = (model.steepness, model.natural_mortality)
        mean, sd = np.array(
            [(p.mean, p.sd) if isinstance(p, NormalPrior) else (p, 0) for p in pair]
        ).T
        stated = model.steepness_mortality_correlation
        return cls(mean, sd, stated if isinstance(stated, float) and sd.all() else 0.0)

    @property
    def uncertain(self) -> list[int]:
        """The places, in the parameter vector, of those that are not fixed."""
        return [place for place, sd in zip(PAIR, self.sd, strict=True) if sd > 0]

    @property
    def factor(self) -> np.ndarray:
        rho = self.correlation
        return self.sd[:, None] * np.array([[1.0, 0.0], [rho, np.sqrt(1 - rho**2)]])

    @property
    def precision(self) -> np.ndarray:
        rho = self.correlation
        inverse = np.divide(1, self.sd, out=np.zeros(2), where=self.sd > 0)
        return np.outer(inverse, inverse) * np.array([[1, -rho], [-rho, 1]]) / (1 - rho**2)

    def draw(self, random: np.random.Generator) -> np.ndarray:
        while True:
            pair = self.mean + (self.factor * random.standard_normal(2)).sum(axis=1)
            if 0.2 < pair[0] < 1 and pair[1] > 0:
                return pair


def precision_prior(model: AbcSettings) -> tuple[float, float]:
    """The shape and rate of the gamma prior on 1/σr², or zeros if σr is fixed.

    Two parameters cannot meet three numbers, so a stated median is met, and the ratio of the
    interval's ends.
    """
    prior = model.sigma_r
    if not isinstance(prior, SigmaPrior):
        return 0.0, 0.0
    if prior.median is None or prior.interval is None:
        return float(prior.shape or 0), float(prior.rate or 0)
    wanted = 2 * np.log(prior.interval[1] / prior.interval[0])

    def excess(log_shape: float) -> float:
        low, high = gammaincinv(np.exp(log_shape), [0.025, 0.975])
        return float(np.log(high / low) - wanted)

    shape = float(np.exp(brentq(excess, -4, 40)))
    return shape, float(gammaincinv(shape, 0.5) * prior.median**2)


def sigma_r_quantile(model: AbcSettings, probability: float) -> float:
    if not isinstance(model.sigma_r, SigmaPrior):
        return cast(float, model.sigma_r)
    shape, rate = precision_prior(model)
    return float(np.sqrt(rate / gammaincinv(shape, 1 - probability)))


def sigma_r_median(model: AbcSettings) -> float:
    return sigma_r_quantile(model, 0.5)
