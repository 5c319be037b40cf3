"""Small, simulated files in the layouts of Stock Synthesis 3.24 and 3.30, with known answers.

Every estimate is a product of powers of three independent lognormal causes. Its loadings on
them give its standard error and its correlations exactly, without the reader's algebra.
"""

import gzip
from dataclasses import dataclass, field

import numpy as np

START_TIME = "Mon Jan  5 09:00:00 2026"
F_BASES = {
    "(F)/(Fmsy)": "annF_MSY",
    "_abs_F": None,
    "(F)/(F40%SPR)": "annF_SPR",
    "(F)/(F_at_B40%)": "annF_Btgt",
}
B_BASES = {"B_MSY": "SSB_MSY", "Virgin_Biomass": "SSB_Virgin", "StartYr_Biomass": "SSB_2001"}
OLD_LABELS = {"annF_SPR": "Fstd_SPRtgt", "SSB_unfished": "SSB_Unfished", "SSB_Virgin": "SPB_Virgin"}


@dataclass
class Run:
    """Two areas, two seasons and two fleets, from 2001. Series include the forecast years."""

    ssb: tuple = (9000.0, 8000.0, 6500.0, 5000.0, 4200.0, 3900.0)
    f: tuple = (0.05, 0.12, 0.2, 0.31, 0.25, 0.22)
    catch: tuple = (400.0, 880.0, 1200.0, 1360.0, 960.0, 800.0)
    final_year: int = 2004
    old: bool = False
    f_basis: str = "(F)/(Fmsy)"
    f_suffix: str = ""
    b_percent: float = 100
    b_basis: str = "B_MSY"
    b_suffix: str = ""
    hessian: bool = True
    gradient: float = 2e-7
    retro_year: int | None = None
    msy_basis: str | None = "calculate_FMSY"
    benchmarks: dict = field(default_factory=dict)
    """Values that replace the usual ones. None leaves one out."""
    sections: dict = field(default_factory=dict)
    """Further tables, as lines by keyword."""

    @property
    def years(self):
        return list(range(2001, 2001 + len(self.ssb)))

    def truth(self):
        """Each quantity's value and loadings, with F absolute."""
        found = {"SSB_Virgin": (10000.0, np.array([0.1, 0, 0]))}
        for step, year in enumerate(self.years):
            found[f"SSB_{year}"] = self.ssb[step], np.array([0.15, 0.02 * step, 0.01])
            if self.f[step]:
                found[f"F_{year}"] = self.f[step], np.array([-0.12, -0.03 * step, 0.06])
        usual = {
            "SSB_unfished": (10000.0, [0.1, 0, 0]),
            "annF_Btgt": (0.18, [0, 0.01, 0.04]),
            "Dead_Catch_Btgt": (1050.0, [0.1, 0, 0.01]),
            "annF_SPR": (0.16, [0.01, 0, 0.02]),
            "SSB_MSY": (3000.0, [0.09, 0.01, -0.02]),
            "annF_MSY": (0.25, [0, 0.02, 0.07]),
            "Dead_Catch_MSY": (1100.0, [0.1, 0, 0.02]),
        }
        for label, (value, loadings) in usual.items():
            if (value := self.benchmarks.get(label, value)) is not None:
                found[label] = value, np.array(loadings)
        return found

    def status(self, year):
        """The right answer for a year with catch, by the reader's names."""
        truth = self.truth()
        b, on_b = _divide(truth[f"SSB_{year}"], truth["SSB_MSY"])
        f, on_f = _divide(truth[f"F_{year}"], truth["annF_MSY"])
        b_cv, f_cv = np.linalg.norm(on_b), np.linalg.norm(on_f)
        ratios = {"ssb_ssbmsy": b, "f_fmsy": f, "ssb_ssbmsy_se": b * b_cv, "f_fmsy_se": f * f_cv}
        return ratios | {"correlation": on_b @ on_f / (b_cv * f_cv)}

    def reported(self):
        """By label as printed: the value, and its change with each cause."""
        truth, one, found = self.truth(), (1.0, np.zeros(3)), {}
        for label, pair in truth.items():
            if label.startswith("F_"):
                pair = _divide(pair, truth.get(F_BASES.get(self.f_basis), one))
            found[label] = _printed(pair, label.startswith("F_") and "log" in self.f_suffix)
        for year in self.years[1:]:
            value, loadings = _divide(truth[f"SSB_{year}"], truth.get(B_BASES[self.b_basis], one))
            pair = value * 100 / self.b_percent, loadings
            found[f"Bratio_{year}"] = _printed(pair, "log" in self.b_suffix)
        return {self._label(label): pair for label, pair in found.items()}

    def report(self):
        sections = {
            "DEFINITIONS": self._definitions(),
            "PARAMETERS": [
                "Num Label Value Active_Cnt Phase Min Max Init Status Parm_StDev Pr_type",
                "1 SR_LN(R0) 7.5 1 1 3 31 7 OK 0.1 No_prior",
                "2 SR_BH_steep 0.8 _ -4 0.2 1 0.8 NA _ No_prior",
                "",
                "Active_count 1",
            ],
            "DERIVED_QUANTITIES": self._derived(),
            "TIME_SERIES": self._time_series(),
            "Kobe_Plot": self.msy_basis and [f"MSY_basis:_{self.msy_basis}", "Yr B/Bmsy F/Fmsy"],
            **self.sections,
            "BIOLOGY": ["GP Bin Low", "1 1 10"],
            "Dynamic_Bzero": ["Yr Era SSB", "2001 TIME 10000"],
        }
        lines = [self._version(), f"StartTime: {START_TIME}", "Data_File: data.ss", ""]
        lines += [f"Convergence_Level: {self._number(self.gradient)} is_final_gradient", "Hessian:"]
        for place, (keyword, body) in enumerate(sections.items(), 1):
            mark = "Y" if body else "N"
            lines.append(f"X {keyword}" if self.old else f"{mark}  {keyword} report:{place}")
        for place, (keyword, body) in enumerate(sections.items(), 1):
            if body:
                lines += ["", keyword if self.old else f" {keyword} report:{place}", *body]
        lines += ["", "Z_AT_AGE_Annual_1 No_fishery", "Yr 0 1", "2001 0.2 _", " Note: simulated"]
        return "\n".join(lines) + "\n"

    def covar(self):
        changes = {label: change for label, (_, change) in self.reported().items()}
        lines = [self._version(), f"start_time: {START_TIME}", "", f"1 {len(changes)}"]
        lines.append("active-i active-j all-i all-j Par?-i Par?-j label-i label-j corr")
        if not self.hessian:
            return "\n".join(
                [*lines, "Variances are 0.0 for first two elements, so do not write\n"]
            )
        for i, (label, change) in enumerate(changes.items(), 1):
            error = np.linalg.norm(change)
            lines.append(f"{i} 0 {i} {i} Der  Std {label}   _   {self._number(error)}")
            for j, (other, its) in enumerate(list(changes.items())[: i - 1], 1):
                scale = error * np.linalg.norm(its)
                value = self._number(change @ its / scale) if scale else "-nan"
                lines.append(f"{i} {j} {i} {j} Der  Der {label} {other} {value}")
        return "\n".join(lines) + "\n"

    def write(self, folder, *, packed=False, line_end="\n", case=str):
        folder.mkdir(parents=True, exist_ok=True)
        for name, text in (("Report.sso", self.report()), ("covar.sso", self.covar())):
            content = text.replace("\n", line_end).encode()
            path = folder / case(name + ".gz" * packed)
            path.write_bytes(gzip.compress(content) if packed else content)
        return folder

    def _version(self):
        return "#V3.24Z" if self.old else "#V3.30.22.00;_safe;_simulated"

    def _number(self, value):
        text = f"{value:.6g}"
        return text.replace("e-", "e-0").replace("nan", "-1.#IND") if self.old else text

    def _label(self, label):
        if not self.old:
            return label
        label = OLD_LABELS.get(label, label).replace("SSB_2", "SPB_2")
        return label.replace("annF", "Fstd").replace("Dead_Catch", "TotYield")

    def _definitions(self):
        years = ["Start_year: 2001", f"End_year: {self.final_year}"]
        years.append(f"Retro_year: {self.retro_year or self.final_year}")
        return ["N_seasons 2"] if self.old else ["N_seasons: 2", *years]

    def _derived(self):
        key = "F_report_basis" if self.old else "F_std_report_basis"
        lines = [
            f"{key}: {self.f_basis}{self.f_suffix};_with_F=Exploit(bio)",
            f"B_ratio_denominator:  {int(self.b_percent)}%*{self.b_basis}{self.b_suffix}",
            "",
            f" {'LABEL' if self.old else 'Label'} Value  StdDev (Val-1.0)/Stddev  CumNorm",
        ]
        for label, (value, change) in self.reported().items():
            error = np.linalg.norm(change) * self.hessian
            lines.append(f" {label} {self._number(value)} {self._number(error)}")
        return lines

    def _time_series(self):
        fleets = " ".join(f"dead(B):_{n} retain(B):_{n} F:_{n}" for n in (1, 2))
        lines = [f"Area Yr Era Seas Bio_all SpawnBio Recruit_0 {fleets}"]
        for area, share in ((1, 0.75), (2, 0.25)):
            lines += [f"{area} 1999 VIRG 1 20000 {10000 * share:g} 900 0 0 0 0 0 0", "#"]
            lines += [f"{area} 2000 INIT 1 20000 {10000 * share:g} 900 50 50 0.1 0 0 0"]
            lines += ["NOTE: a remark among 2 rows"]
            for year, ssb, catch in zip(self.years, self.ssb, self.catch, strict=True):
                era = "TIME" if year <= self.final_year else "FORE"
                taken = f"{catch * share / 2:g} {catch * share / 2:g} 0.1"
                both = f"{taken} 0 0 0" if area == 1 else f"0 0 0 {taken}"
                lines.append(f"{area} {year} {era} 1 15000 {ssb * share:g} 900 {both}")
                lines.append(f"{area} {year} {era} 2 14000  _  0 {both}")
        return lines


def _divide(top, bottom):
    return top[0] / bottom[0] if bottom[0] else 0.0, top[1] - bottom[1]


def _printed(pair, is_logged):
    value, loadings = pair
    return (np.log(value), loadings) if is_logged else (value, value * loadings)
