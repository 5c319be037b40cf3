"""Simulated Stock Synthesis reports with tables at age, from the plain model."""

import numpy as np

from tests.operating_models.grid.plain_baranov import AGES, AREA, FLEET_AREA, SEX

F_UNITS = {
    "biomass-rate": "Exploit(bio)",
    "numbers-rate": "Exploit(num)",
    "sum-of-f": "sum(full_Fs)",
    "z-minus-m": "Z-M;_for_ages_2_6",
    "mean-z-minus-m": "Z-M;_for_ages_unweighted_2_6",
}
CURVES = {
    "ricker": (2, "SR_Ricker_beta"),
    "beverton-holt": (3, "SR_BH_steep"),
    "flat-topped": (6, "SR_BH_flat_steep"),
    "none": (4, "SR_null"),
    "hockey-stick": (5, "SR_hockey_infl", "SR_hockey_min_R"),
    "survival": (7, "SR_surv_zfrac", "SR_surv_Beta"),
    "shepherd": (8, "SR_steepness", "SR_Shepard_c"),
}
SIGMA_R, CATCHABILITY, CV, FORECAST_YEARS = 0.4, 0.002, 0.2, 4


def line(*cells):
    flat = [each for cell in cells for each in np.atleast_1d(cell).tolist()]
    return " ".join(f"{each:.6g}" if isinstance(each, float) else str(each) for each in flat)


class SimulatedRun:
    """Fleets `north` and `south`, and a survey of area 1 in each season, `cpue1` and so on."""

    def __init__(self, stock, first=2001, fitted=12, catch_units=1):
        self.stock, self.first, self.catch_units = stock, first, catch_units
        self.final, self.seasons = first + fitted - 1, len(stock.durations)
        random = np.random.default_rng(1)
        pattern = np.array([[0.3, 0.1], [0.15, 0.25]])[: self.seasons]
        numbers, self.years, self.deviations = stock.r0 * stock.per_recruit(0 * pattern).end, {}, {}
        for step in range(fitted + FORECAST_YEARS):
            self.deviations[first + step] = random.normal(0, SIGMA_R) * (step < fitted)
            f = self.fishing(pattern * min((step + 1) / fitted, 1.2), first + step)
            self.years[first + step] = self.stock_in(first + step).year(
                numbers, f=f, deviation=self.deviations[first + step]
            )
            numbers = self.years[first + step].end
        self.msy, self.ssb_msy, self.f_msy = stock.msy(pattern)

    def stock_in(self, year):
        return self.stock

    def fishing(self, usual, year):
        return usual

    def more_tables(self):
        return {}

    def more_parameters(self):
        return {}

    def seen(self, year, season):
        """The biomass that a survey follows, at mid-season."""
        alive = self.years[year].numbers[season] * np.exp(-self.years[year].z[season] / 2)
        return (alive * self.stock.caught[0] * self.stock.weight).sum()

    def write(self, folder, *changes):
        code, *labels = CURVES[self.stock.curve]
        parameters = dict(zip(labels, (self.stock.steepness, self.stock.shape), strict=False))
        parameters |= {"SR_sigmaR": SIGMA_R, **self.more_parameters()}
        parameters |= {
            f"Main_RecrDev_{y}": self.deviations[y] for y in range(self.first, self.final)
        }
        surveys = range(3, 3 + self.seasons)
        sections = {
            "DEFINITIONS": self._definitions(),
            "LIKELIHOOD": [line("Surv_lambda: _ 0 0", [1] * self.seasons)],
            "PARAMETERS": ["Num Label Value"]
            + [line(n, *pair) for n, pair in enumerate(parameters.items(), 1)],
            "DERIVED_QUANTITIES": self._derived(),
            "MOVEMENT": self._movement(),
            "TIME_SERIES BioSmry_age:_1": self._time_series(),
            "Kobe_Plot": ["MSY_basis:_calculate_FMSY"],
            f"SPAWN_RECRUIT Function: {code}": ["Yr SpawnBio exp_recr pred_recr"]
            + [
                line(y, o.ssb, self.stock_in(y).recruits(o.ssb), o.recruits)
                for y, o in self.years.items()
            ],
            "INDEX_1": ["Fleet Num=0/Bio=1", *(line(fleet, 1) for fleet in surveys)],
            "INDEX_2": self._indices(),
            "AGE_SELEX": self._selectivity(),
            "NUMBERS_AT_AGE": self._numbers(),
            "Biology_at_age_in_endyr": self._biology(),
            **self.more_tables(),
            "Z_AT_AGE_Annual_1": ["Yr 0", "2001 0.2"],
        }
        lines = ["#V3.30.15.00;_simulated", "Convergence_Level: 1e-7 is_final_gradient"]
        for heading, body in sections.items():
            lines += ["", heading, *body] if body else []
        text = "\n".join(lines) + "\n"
        for old, new in changes:
            assert old in text
            text = text.replace(old, new)
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "Report.sso").write_text(text)
        return folder

    def _definitions(self):
        return [
            line("Season_Durations:", np.array(self.stock.durations, float)),
            line("Spawn_timing_in_season:", self.stock.spawning_timing * self.stock.durations[0]),
            "Fleet fleet_type timing area catch_units Fleet_name",
            f"1 1 -1 1 {self.catch_units} north",
            "2 1 -1 2 1 south",
            *(f"{3 + season} 3 1 1 2 cpue{season + 1}" for season in range(self.seasons)),
        ]

    def _derived(self):
        values = {"SSB_Virgin": self.stock.ssb0, "Recr_Virgin": self.stock.r0}
        values |= {"SSB_MSY": self.ssb_msy, "Dead_Catch_MSY": self.msy, "annF_MSY": self.f_msy}
        for year, out in self.years.items():
            values |= {f"SSB_{year}": out.ssb, f"Bratio_{year}": out.ssb / self.ssb_msy}
            values[f"F_{year}"] = out.pressure / self.f_msy
        return [
            f"F_report_basis: (F)/(Fmsy);_with_F={F_UNITS[self.stock.f_measure]}",
            "B_ratio_denominator: 100%*B_MSY",
            "Label Value StdDev",
            *(line(label, value, CV * value) for label, value in values.items()),
        ]

    def _movement(self):
        return [line("Seas GP Source_area Dest_area minage maxage", AGES)] + [
            line(season + 1, 1, area, 3 - area, 2, 9, self.stock.leaving[2 * area - 1])
            for season in range(self.seasons)
            for area in (1, 2)
        ]

    def _time_series(self):
        names = "sel(B)", "dead(B)", "dead(N)", "Hrate" if self.stock.pope else "F"
        columns = [f"{name}:_{n}" for n in (1, 2) for name in names]
        lines = [line("Area Yr Era Seas SpawnBio Recruit_0", columns)]
        for area in (1, 2):
            for year, out in self.years.items():
                stock = self.stock_in(year)
                for season in range(self.seasons):
                    killed, own = out.killed[season][area - 1], area == FLEET_AREA
                    caught = (killed / (stock.dying if area == 1 else 1) * stock.weight).sum()
                    fleet = [
                        caught,
                        out.catch[season, area - 1],
                        killed.sum(),
                        out.f[season][area - 1],
                    ]
                    spawned = (
                        ("_", 0) if season else (out.ssb / 2, out.numbers[0][area == AREA, 0].sum())
                    )
                    era = "TIME" if year <= self.final else "FORE"
                    lines.append(
                        line(area, year, era, season + 1, *spawned, np.outer(own, fleet).ravel())
                    )
        return lines

    def _indices(self):
        lines, random = ["Fleet Yr Seas Month Vuln_bio Obs Exp Use"], np.random.default_rng(2)
        for season, duration in enumerate(self.stock.durations):
            month = 1 + 12 * (sum(self.stock.durations[:season]) + duration / 2)
            for year in range(self.first, self.final + 1):
                expected = CATCHABILITY * (seen := self.seen(year, season))
                observed = expected * np.exp(random.normal(0, 0.01))
                lines.append(line(3 + season, year, season + 1, month, seen, observed, expected, 1))
        return lines

    def _selectivity(self):
        lines = [line("Factor Fleet Yr Seas Sex Morph Label", AGES)]
        for year, sex in ((y, sex) for y in [self.first - 3, *self.years] for sex in (1, 2)):
            stock = self.stock_in(year)
            weight = stock.weight[sex - 1]
            if sex == 1:
                lines.append(line("Fecund NA", year, 1, 1, 1, "x", stock.fecundity[0]))
            for fleet, season in np.ndindex(2 + self.seasons, self.seasons):
                like = int(fleet == 1)
                caught, dead = stock.caught[like, 2 * like], stock.selectivity[like, 2 * like]
                factors = {"Asel2": caught, "bodywt": weight}
                if year == self.final + 1:
                    factors |= {"sel_nums": caught, "sel*wt": caught * weight}
                    factors |= {"dead_nums": dead, "dead*wt": dead * weight}
                place = fleet + 1, year, season + 1, sex, sex, "x"
                lines += [line(name, *place, values) for name, values in factors.items()]
        return lines

    def _numbers(self):
        return [line("Area Bio_Pattern Sex Morph Yr Seas Beg/Mid", AGES)] + [
            line(AREA[group], 1, SEX[group], SEX[group], year, season + 1, "B", numbers[group])
            for group in range(4)
            for year, out in self.years.items()
            for season, numbers in enumerate(out.numbers)
        ]

    def _biology(self):
        stock = self.stock
        return ["Seas Morph int_Age M Wt_Beg"] + [
            line(season + 1, sex + 1, age, stock.mortality[sex, age], stock.weight[sex, age])
            for season, sex, age in np.ndindex(self.seasons, 2, AGES.size)
        ]
