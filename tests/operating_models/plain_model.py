"""The ABC model in plain NumPy, written to be read beside the equations. Nothing here is fast.

Arrays are (season, sex, age) or (season, fleet, sex, age), as in docs/methods/abc.md.
"""

import numpy as np
from scipy.optimize import fsolve, minimize_scalar
from scipy.stats import norm


class PlainStock:
    def __init__(self, model, data, parameters):
        self.model, self.data, self.parameters = model, data, parameters
        self.seasons = data.sizes["season"]
        self.mean, self.sd, self.weight, maturity, relative_mortality = (
            data[name].transpose("season", "sex", "age").values
            for name in ("mean_length", "sd_length", "weight", "maturity", "relative_mortality")
        )
        self.catch = data.catch.transpose("year", "season", "fleet").values
        self.survival = np.exp(-parameters.natural_mortality * relative_mortality / self.seasons)
        self.spawning, self.settling = model.spawning_season - 1, model.recruitment_season - 1
        self.fecundity = (maturity * self.weight)[self.spawning, 0]
        female = model.female_fraction
        self.sex_ratio = np.array([female, 1 - female] if data.sizes["sex"] == 2 else [1.0])
        curves = [parameters.selectivity[name] for name in data.selectivity_group.values]
        self.selectivity = np.stack([self.selectivity_at_age(c) for c in curves], axis=1)
        self.virgin = self.per_recruit(np.zeros_like(self.catch[0]))[1]
        self.ssb0 = parameters.r0 * self.virgin

    def selectivity_at_age(self, curve):
        z = np.linspace(-1.96, 1.96, 20)
        gap = self.mean[..., None] + z * self.sd[..., None] - curve[0]
        if len(curve) == 2:
            at_length = 1 / (1 + 19.0 ** (-gap / curve[1]))
        else:
            at_length = 2.0 ** -((gap / np.where(gap < 0, curve[1], curve[2])) ** 2)
        return np.average(at_length, axis=-1, weights=norm.pdf(z))

    def exploitable(self, numbers, season):
        return (numbers * self.weight[season] * self.selectivity[season]).sum(axis=(1, 2))

    def fish(self, numbers, season, rates):
        """The survivors of a season, and each fleet's catch."""
        by_fleet = rates[:, None, None] * self.selectivity[season]
        total = by_fleet.sum(axis=0)
        capped = np.minimum(total, self.model.harvest_cap)
        removed = by_fleet * np.divide(capped, total, out=np.ones_like(total), where=total > 0)
        catch = (removed * numbers * self.weight[season]).sum(axis=(1, 2))
        return numbers * self.survival[season] * (1 - capped), catch

    def birthday(self, numbers):
        older = np.zeros_like(numbers)
        older[:, 1:] = numbers[:, :-1]
        if self.model.plus_group:
            older[:, -1] += numbers[:, -1]
        return older

    def per_recruit(self, rates):
        """Numbers by season, SSB and catch, by running one recruit a year until nothing changes."""
        numbers, before = np.zeros_like(self.weight[0]), None
        while before is None or np.abs(numbers - before).max() > 1e-15:
            before, by_season, catch = numbers.copy(), [], np.zeros_like(rates)
            for season in range(self.seasons):
                if season == self.spawning:
                    ssb = numbers[0] @ self.fecundity
                if season == self.settling:
                    numbers[:, 0] = self.sex_ratio
                by_season.append(numbers.copy())
                numbers, catch[season] = self.fish(numbers, season, rates[season])
            numbers = self.birthday(numbers)
        return np.array(by_season), ssb, catch

    def recruits(self, ssb):
        h, r0 = self.parameters.steepness, self.parameters.r0
        return 4 * h * r0 * ssb / ((1 - h) * self.ssb0 + (5 * h - 1) * ssb)

    def equilibrium(self, rates):
        """Yield and SSB."""
        _, ssb, catch = self.per_recruit(rates)
        h = self.parameters.steepness
        recruits = self.parameters.r0 * max(0, (4 * h - (1 - h) * self.virgin / ssb) / (5 * h - 1))
        return recruits * catch.sum(), recruits * ssb

    def initial_rates(self):
        shares = self.catch[0] / self.catch[0].sum()

        def misses(log_rates):
            rates = np.exp(log_rates).reshape(shares.shape)
            _, ssb, catch = self.per_recruit(rates)
            # At equilibrium, the recruits that the curve gives must produce the same SSB again.
            wanted = self.parameters.initial_depletion * self.ssb0
            level = np.log(self.recruits(wanted) * ssb / wanted)
            return (np.log(catch / catch.sum() / shares) - level).ravel()

        return np.exp(fsolve(misses, np.log(0.15 * shares), xtol=1e-12)).reshape(shares.shape)

    def msy_rates(self, pattern):
        best = minimize_scalar(
            lambda scale: -self.equilibrium(scale * pattern)[0],
            bracket=(1.0, 1.1),
            tol=1e-10,
        )
        return best.x * pattern

    def take(self, numbers, season, catch):
        rates = np.minimum(self.model.harvest_cap, catch / self.exploitable(numbers, season))
        return *self.fish(numbers, season, rates), rates

    def year(self, numbers, ssb, catch, deviation):
        """One year from 1 January: the next numbers, and what happened."""
        numbers, seen, taken, rates = numbers.copy(), [], catch.copy(), catch.copy()
        for season in range(self.seasons):
            if season == self.spawning:
                ssb = numbers[0] @ self.fecundity
            if season == self.settling:
                numbers[:, 0] = self.sex_ratio * self.recruits(ssb) * np.exp(deviation)
            seen.append(numbers)
            numbers, taken[season], rates[season] = self.take(numbers, season, catch[season])
        return self.birthday(numbers), {"ssb": ssb, "numbers": seen, "taken": taken, "rates": rates}

    def history(self, initial_rates):
        ssb = self.parameters.initial_depletion * self.ssb0
        first = self.per_recruit(initial_rates)[0] * self.recruits(ssb)
        steps = [self.take(first[s], s, self.catch[0, s]) for s in range(self.seasons)]
        survivors, taken, rates = zip(*steps, strict=True)
        numbers = self.birthday(survivors[-1])
        years = [{"ssb": ssb, "numbers": first, "taken": taken, "rates": rates}]
        for catch, deviation in zip(self.catch[1:], self.parameters.deviations, strict=True):
            numbers, year = self.year(numbers, years[-1]["ssb"], catch, deviation)
            years.append(year)
        return {key: np.array([year[key] for year in years]) for key in years[0]}

    def length_divergence(self, numbers):
        key = norm.pdf(self.data.length.values, self.mean[..., None], self.sd[..., None])
        key /= key.sum(axis=-1, keepdims=True)
        divergence = 0.0
        for name in self.data.length_fleet.values:
            fleet = list(self.data.fleet.values).index(name)
            caught = np.einsum("ysga,sga,sgal->ysl", numbers, self.selectivity[:, fleet], key)
            predicted = (caught / caught.sum(axis=-1, keepdims=True)).mean(axis=(0, 1))
            observed = self.data.length_composition.sel(length_fleet=name).values
            seen = observed > 0
            divergence += observed[seen] @ np.log(observed[seen] / predicted[seen])
        return divergence

    def index_term(self, numbers):
        term = 0.0
        for index in self.model.indices:
            series = self.data.observed.sel(index=index.name).transpose("year", "season")
            fleet = list(self.data.fleet.values).index(series.index_fleet.item())
            weight = self.weight if index.units == "biomass" else 1.0
            abundance = (numbers * self.selectivity[:, fleet] * weight).sum(axis=(2, 3))
            trend = index.catchability_trend * np.arange(len(numbers))[:, None]
            residual = np.log(series.values / abundance) - trend
            residual -= np.nanmean(residual, axis=0 if index.catchability == "seasonal" else None)
            term += index.weight * np.nansum(norm.logpdf(residual, 0, index.sd))
        return term

    def evaluate(self):
        initial_rates = self.initial_rates()
        msy_rates = self.msy_rates(initial_rates)
        msy, ssb_msy = self.equilibrium(msy_rates)
        history = self.history(initial_rates)
        return {
            "selectivity": self.selectivity,
            "initial_harvest_rate": initial_rates,
            "msy": msy,
            "ssb_msy": ssb_msy,
            "ssb": history["ssb"],
            "numbers": history["numbers"],
            "harvest_rate": history["rates"],
            "untaken_share": 1 - history["taken"].sum(axis=(1, 2)) / self.catch.sum(axis=(1, 2)),
            "f_fmsy": (history["rates"].sum(axis=2) / msy_rates.sum(axis=1)).mean(axis=1),
            "kl_divergence": self.length_divergence(history["numbers"]),
            "index_term": self.index_term(history["numbers"]),
        }
