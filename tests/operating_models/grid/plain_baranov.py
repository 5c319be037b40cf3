"""The dynamics of a rebuilt run in plain NumPy, written to be read. It shares no engine code."""

from dataclasses import dataclass, field
from types import SimpleNamespace

import numpy as np
from scipy.optimize import brentq, fsolve, minimize_scalar

AGES = np.arange(10)
AREA = np.array([1, 1, 2, 2])  # of each group
SEX = np.array([1, 2, 1, 2])
FLEET_AREA = np.array([1, 2])
COUNTED_AGES = slice(2, 7)


@dataclass
class PlainStock:
    """Two sexes in two areas, with a fleet in each. Rates are per year; fish are in thousands."""

    durations: tuple = (0.4, 0.6)
    m: float = 0.35
    curve: str = "beverton-holt"
    steepness: float = 0.75
    shape: float = 1.0
    r0: float = 2000.0
    pope: bool = False
    spawning_timing: float = 0.0
    f_measure: str = "z-minus-m"
    dying: np.ndarray = field(default_factory=lambda: np.ones(AGES.size))
    """The fraction of the fish that fleet 1 catches that are kept, or die as discards."""

    def __post_init__(self):
        self.mortality = self.m * np.where(SEX == 1, 1.0, 1.2)[:, None] * (1 + 0.5 / (1 + AGES))
        self.weight = np.where(SEX == 1, 20, 16)[:, None] * (1 - np.exp(-0.3 * (AGES + 1))) ** 3
        self.fecundity = (SEX == 1)[:, None] * self.weight * (AGES >= 3)
        curves = np.array([1 / (1 + np.exp(3 - AGES)), np.exp(-((AGES - 3) ** 2) / 8)])
        self.caught = curves[:, None] * (FLEET_AREA[:, None] == AREA)[..., None]
        self.selectivity = self.caught * np.array([self.dying, np.ones(AGES.size)])[:, None]
        self.settlement = np.array([0.3, 0.3, 0.2, 0.2])
        self.leaving = np.where(AREA == 1, 0.1, 0.25)[:, None] * (AGES >= 2)
        self.ssb0 = self.r0 * self.per_recruit(np.zeros((len(self.durations), 2))).ssb

    def recruits(self, ssb):
        d, h = ssb / self.ssb0, self.steepness
        if self.curve == "ricker":
            return self.r0 * d * np.exp(h * (1 - d))
        if self.curve == "survival":  # as Taylor et al. (2013) write it
            z0 = -np.log(self.r0 / self.ssb0)
            return ssb * np.exp(-z0 + (z0 - z0 * (1 - h)) * (1 - d**self.shape))
        if self.curve == "hockey-stick":
            return self.r0 * np.interp(d, [0, h], [self.shape, 1])
        if self.curve == "shepherd":  # a S / (1 + b S^c), through (1, 1) and (0.2, k)
            k = np.interp(h, [0.2, 1], [0.2, 0.2 ** (1 - self.shape)])
            b = (k - 0.2) / (0.2 - k * 0.2**self.shape)
            return self.r0 * (1 + b) * d / (1 + b * d**self.shape)
        d = min(d, 1) if self.curve == "flat-topped" else d
        return self.r0 * 4 * h * d / (1 - h + (5 * h - 1) * d)

    def baranov(self, numbers, f, duration):
        """Z over the season, and the numbers that each fleet kills."""
        if self.pope:
            half = np.exp(-self.mortality * duration / 2)
            harvest = f[:, None, None] * self.selectivity
            return -np.log(half * (1 - harvest.sum(axis=0)) * half), harvest * numbers * half
        fishing = f[:, None, None] * self.selectivity * duration
        z = self.mortality * duration + fishing.sum(axis=0)
        return z, fishing / z * (1 - np.exp(-z)) * numbers

    def solve_f(self, numbers, catch, duration):
        def shortfall(f):
            return (self.baranov(numbers, f, duration)[1] * self.weight).sum(axis=(1, 2)) - catch

        return fsolve(shortfall, np.zeros(2), xtol=1e-11)

    def year(self, numbers, *, f=None, catch=None, recruits=None, deviation=0.0, lag=False):
        """One year, under F or tonnes by (season, fleet). Spawning is in the first season.

        With `lag`, fish move before they grow older, as in Stock Synthesis's equilibria.
        """
        out = SimpleNamespace(numbers=[], f=[], z=[], killed=[])
        numbers = numbers.copy()
        for season, duration in enumerate(self.durations):

            def rates(season=season, duration=duration, numbers=numbers):
                return (
                    f[season] if catch is None else self.solve_f(numbers, catch[season], duration)
                )

            if season == 0:
                z, _ = self.baranov(numbers, rates(), duration)
                out.ssb = (self.fecundity * numbers * np.exp(-z * self.spawning_timing)).sum()
                out.recruits = recruits or self.recruits(out.ssb) * np.exp(deviation)
                numbers[:, 0] = out.recruits * self.settlement
            out.f.append(rates())
            z, killed = self.baranov(numbers, out.f[-1], duration)
            out.numbers.append(numbers), out.z.append(z), out.killed.append(killed)
            numbers = survivors = numbers * np.exp(-z)
            numbers = self.move(numbers) if lag else numbers
            if season == len(self.durations) - 1:
                oldest = numbers[:, -1]
                numbers = np.pad(numbers[:, :-1], ((0, 0), (1, 0)))
                numbers[:, -1] += oldest
            numbers = numbers if lag else self.move(numbers)
        out.end, out.catch = numbers, (np.array(out.killed) * self.weight).sum(axis=(2, 3))
        out.pressure = self.pressure(out, survivors)
        return out

    def move(self, numbers):
        movers = numbers * self.leaving
        return numbers - movers + movers[[2, 3, 0, 1]]

    def pressure(self, year, survivors):
        start = year.numbers[0]
        unfished = (start * np.exp(-self.mortality * sum(self.durations))).sum(axis=0)[COUNTED_AGES]
        fished = survivors.sum(axis=0)[COUNTED_AGES]
        return {
            "biomass-rate": year.catch.sum() / (start * self.weight)[:, 1:].sum(),
            "numbers-rate": np.sum(year.killed) / start[:, 1:].sum(),
            "sum-of-f": (np.array(year.f).T * self.durations).sum(),
            "z-minus-m": np.log(unfished.sum() / fished.sum()),
            "mean-z-minus-m": np.log(unfished / fished).mean(),
        }[self.f_measure]

    def per_recruit(self, f, lag=False):
        """The equilibrium year of one recruit. The plus group's two areas are a linear system."""
        numbers = np.zeros((4, AGES.size))
        with np.errstate(all="ignore"):
            for _ in AGES:
                numbers = self.year(numbers, f=f, recruits=1.0, lag=lag).end
            numbers[:, -1] = 0
            entering = self.year(numbers, f=f, recruits=1.0, lag=lag).end[:, -1]
            oldest = [np.outer(group, AGES[-1] == AGES) for group in np.eye(4)]
            staying = np.array(
                [self.year(each, f=f, recruits=1.0, lag=lag).end[:, -1] for each in oldest]
            )
        numbers[:, -1] = np.linalg.solve(np.eye(4) - staying.T, entering)
        return self.year(numbers, f=f, recruits=1.0, lag=lag)

    def equilibrium(self, f):
        """Catch, SSB and the measure of F, as Stock Synthesis finds them."""
        one = self.per_recruit(f, lag=True)
        replaced = lambda r: self.recruits(r * one.ssb) - r  # noqa: E731
        r = brentq(replaced, 1e-6, 10 * self.r0) if replaced(1e-6) > 0 else 0.0
        return r * one.catch.sum(), r * one.ssb, one.pressure

    def msy(self, pattern):
        """MSY, SSBmsy and Fmsy, when F keeps a pattern."""

        def at(scale):
            return self.equilibrium(scale * pattern / pattern.max())

        return at(minimize_scalar(lambda scale: -at(scale)[0], bracket=(0.1, 0.2), tol=1e-6).x)
