"""The fish at each age that a fleet selects, keeps and kills, from its curves at length.

AGE_SELEX gives every year's selected fish at mid-season. It gives those kept or killed for one
year only, and none at other times of the season, so these come from the age-length keys.
"""

import re
from functools import cached_property
from typing import Literal

import numpy as np
from scipy.special import ndtr

from mse.readers.ss3.dynamics_tables import RunTables, carried_on

Fate = Literal["Keep", "Dead"]
# The factors of AGE_SELEX, in numbers and in weight.
_PRINTED = {
    "Lsel": ("sel_nums", "sel*wt"),
    "Keep": ("sel*ret_nums", "sel*ret*wt"),
    "Dead": ("dead_nums", "dead*wt"),
}
_KEY = re.compile(
    r"Seas\w*: *(\d+)(?: +Sub_Seas: *(\d+))? +Morph: *(\d+).*\n.*\n((?: *\d.*\n)+)"
    r"(?: *mean(.*)\n *sdsize(.*))?",
    re.IGNORECASE,
)
Keys = dict[tuple[int, int, int], np.ndarray]
"""P(length | age) by (length, age), for each season, subseason and morph."""


class Lengths:
    """Arrays are by (year, season, group, age), and fleets are numbered from 1."""

    def __init__(self, tables: RunTables) -> None:
        self._tables = tables
        needed = ("LEN_SELEX", "AGE_LENGTH_KEY", "BIOLOGY")
        self._is_printed = all(tables.report.has(each) for each in needed)

    def fish(
        self, fleet: int, fate: Fate, weighed: bool, subseason: int | None = None
    ) -> np.ndarray:
        """The fraction of the fish that are kept or killed per unit F, times kg if `weighed`.

        Lengths are those of the `subseason`, by default the middle one. NaN where not reported.
        """
        tables = self._tables
        selected = tables.factor("Asel2")[:, :, fleet - 1]
        weight = tables.factor("bodywt")[:, :, fleet - 1] if weighed else 1.0
        by_length = weighed and not tables.empirical
        if np.isnan(selected).all() and self._is_printed:  # as for surveys in 3.24
            selected = tables.factor("Asel")[:, :, fleet - 1]
            selected = selected * self._mean(fleet, "Lsel", by_length, None)
            weight = 1.0 if by_length else weight
        return selected * weight * self._share(fleet, fate, by_length, subseason)

    @cached_property
    def subseasons(self) -> int:
        """How many parts a season has. The keys of 3.24 have one, at mid-season."""
        stated = self._tables.definition("N_sub_seasons")
        return int(stated[0]) if stated else max((key[1] for key in self._keys), default=1)

    def is_by_year(self, fleet: int) -> bool:
        """Whether the fate of this fleet's fish is known in every year."""
        by_age = np.isfinite(self._tables.factor("Aret")[:, :, fleet - 1]).any()
        return bool(by_age) or (("Dead", fleet) in self._curves and bool(self._keys))

    def _share(self, fleet: int, fate: Fate, weighed: bool, subseason: int | None) -> np.ndarray:
        """Of the fish selected at mid-season. As a ratio it hardly depends on the year's growth."""
        tables = self._tables
        above, below = (
            tables.factor(_PRINTED[k][weighed])[:, :, fleet - 1] for k in (fate, "Lsel")
        )
        printed = np.where(np.isnan(above), np.nan, _ratio(above, below))
        at_middle = subseason in (None, self.subseasons // 2 + 1)
        share = np.ones(printed.shape)
        if (has_fate := (fate, fleet) in self._curves) or not at_middle:
            mean = self._mean(fleet, fate if has_fate else "Lsel", weighed, subseason)
            share = np.nan_to_num(_ratio(mean, self._mean(fleet, "Lsel", weighed, None)), nan=1.0)
        if not self.is_by_year(fleet):
            return share * np.nan_to_num(np.fmax.reduce(printed), nan=1.0)
        kept, dying = (tables.factor(name)[:, :, fleet - 1] for name in ("Aret", "Amort"))
        by_age = kept if fate == "Keep" else kept + (1 - kept) * dying
        share = share * np.nan_to_num(by_age, nan=1.0)
        return np.where(at_middle & np.isfinite(printed), printed, share)

    def _mean(self, fleet: int, factor: str, weighed: bool, subseason: int | None) -> np.ndarray:
        return self._over(self._keys, fleet, factor, weighed, subseason or self.subseasons // 2 + 1)

    def _over(self, keys: Keys, fleet: int, factor: str, weighed: bool, part: int) -> np.ndarray:
        """Σ P(length | age) × the curve at length, × weight at length if `weighed`."""
        tables = self._tables
        means = np.full(tables.numbers.shape, np.nan)
        for season in range(tables.durations.size) if (factor, fleet) in self._curves else []:
            for place, (morph, sex, pattern) in enumerate(
                tables.groups[["morph", "sex", "bio_pattern"]].to_numpy()
            ):
                if (key := keys.get((season + 1, part, morph))) is not None:
                    curve = self._curves[factor, fleet][:, sex - 1]
                    weight = self._weights[pattern, sex] if weighed else 1.0
                    means[:, season, place] = (curve * weight) @ key
        return means

    @cached_property
    def _keys(self) -> Keys:
        """As printed, unless keys with other spreads give the final year's selectivity better.

        Some versions print every settlement's key with the last one's CV at each age, though
        they fit with the CV at each length.
        """
        tables = self._tables
        text = tables.report.text("AGE_LENGTH_KEY") if self._is_printed else ""
        printed, sizes = {}, {}
        for season, part, morph, rows, means, sds in _KEY.findall(text):
            place, table = (int(season), int(part or 1), int(morph)), np.loadtxt(rows.splitlines())
            edges, printed[place] = table[::-1, 0], table[::-1, 1:]
            sizes[place] = np.array([means.split(), sds.split()], dtype=float)
        kin = tables.groups.groupby(["sex", "bio_pattern"])["morph"].transform("max")
        last = dict(zip(tables.groups["morph"], kin, strict=True))
        if (kin == tables.groups["morph"]).all() or not all(each.size for each in sizes.values()):
            return printed
        redrawn = {}
        for place in (each for each in printed if each[2] in last):
            mean, sd = np.hstack([v for k, v in sizes.items() if k[2] == last[place[2]]])
            order, own = mean.argsort(), sizes[place][0]
            spread = own * np.interp(own, mean[order], (sd / mean)[order])
            below = ndtr((edges[1:, None] - own) / spread)
            redrawn[place] = np.diff(below, axis=0, prepend=0.0, append=1.0)
        return min(printed, redrawn, key=self._miss)

    def _miss(self, keys: Keys) -> float:
        """How far these keys are from giving the final year's selectivity at age."""
        tables, final = self._tables, self._tables.row(self._tables.final_year)
        middle = max((key[1] for key in keys), default=1) // 2 + 1
        by_length = [
            self._over(keys, fleet, "Lsel", False, middle) for fleet in tables.fleets.index
        ]
        ours = tables.factor("Asel") * np.stack(by_length, axis=2)
        return float(np.nansum(np.abs(ours - tables.factor("Asel2"))[final]))

    @cached_property
    def _curves(self) -> dict[tuple[str, int], np.ndarray]:
        """By (year, sex, length), for each factor and fleet. A curve holds until the next."""
        tables = self._tables
        curves: dict[tuple[str, int], np.ndarray] = {}
        for words in tables.report.rows("LEN_SELEX") if self._is_printed else []:
            if words[0] in _PRINTED and tables.first_row <= int(words[2]) <= tables.last_row:
                key = words[0], int(words[1])
                if key not in curves:
                    curves[key] = np.full((len(tables.numbers), 2, len(words) - 5), np.nan)
                curves[key][tables.row(int(words[2])), int(words[3]) - 1] = words[5:]
        return {key: carried_on(values) for key, values in curves.items()}

    @cached_property
    def _weights(self) -> dict[tuple[int, int], np.ndarray]:
        """Kilograms at length, for each growth pattern and sex."""
        report = self._tables.report
        by_pattern = any(words[0] == "GP" for words in report.rows("BIOLOGY")[:4])
        table = report.table("BIOLOGY", "GP" if by_pattern else "Bin")
        columns = [name for name in table if str(name).startswith("wt_")]
        return {
            (pattern, sex): (table[table["gp"] == pattern] if by_pattern else table)[
                column
            ].to_numpy()
            for pattern in self._tables.groups["bio_pattern"].unique()
            for sex, column in enumerate(columns, start=1)
        }


def _ratio(above: np.ndarray, below: np.ndarray) -> np.ndarray:
    return np.divide(above, below, out=np.ones_like(above), where=below > 0)
