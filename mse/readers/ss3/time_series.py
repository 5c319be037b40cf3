"""A run's years, with their spawning biomass and dead catch."""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from mse.readers.ss3.report import Line, Report

_KEYWORD = "TIME_SERIES"


class Annual(NamedTuple):
    """Totals over areas, seasons and fleets. NaN if the table is switched off."""

    years: list[int]
    final_year: int
    ssb: np.ndarray
    catch: np.ndarray


def definition(report: Report, key: str) -> int | None:
    """A whole number of DEFINITIONS, which older versions do not give."""
    for line in report.lines("DEFINITIONS") if report.has("DEFINITIONS") else []:
        if line.words[0].rstrip(":").casefold() == key.casefold():
            return _whole(report, "DEFINITIONS", line, 1)
    return None


def read_annual(report: Report) -> Annual:
    if not report.has(_KEYWORD) and (annual := _from_definitions(report)):
        return annual
    columns, lines = report.body(_KEYWORD, "Area")
    dead = [place for place, name in enumerate(columns) if name.startswith("dead(b)")]
    if columns[:4] != ["area", "yr", "era", "seas"] or "spawnbio" not in columns or not dead:
        raise report.error(_KEYWORD, 1, "the table's header is damaged.")
    spawning = columns.index("spawnbio")
    by_year, final_year = _rows_by_year(report, lines)
    if definition(report, "End_year") not in (None, final_year):
        raise report.error(_KEYWORD, 0, f"the fitted years end in {final_year}, not in End_year.")
    ssb, catch = [], []
    for rows in by_year.values():
        spawners = [report.value(_KEYWORD, row, spawning) for row in rows]
        ssb.append(sum(value for value in spawners if not math.isnan(value)) or math.nan)
        catch.append(sum(_row_catch(report, row, dead) for row in rows))
    return Annual(list(by_year), final_year, np.array(ssb), np.array(catch))


def _row_catch(report: Report, row: Line, places: list[int]) -> float:
    words = row.words
    # Most fleets have no catch in a given area and season. Pope's method marks those with `_`.
    used = (
        place for place in places if place >= len(words) or words[place] not in ("0", "_", "--")
    )
    return sum(report.value(_KEYWORD, row, place) for place in used)


def _rows_by_year(report: Report, lines: list[Line]) -> tuple[dict[int, list[Line]], int]:
    """The fitted and forecast rows, checked for gaps, and the last fitted year."""
    by_year: dict[int, list[Line]] = defaultdict(list)
    widths: dict[tuple[str, ...], int] = {}
    fitted = []
    for line in lines:
        era = line.words[2].upper() if len(line.words) > 3 else ""
        if era not in ("VIRG", "INIT", "TIME", "FORE"):
            raise report.error(_KEYWORD, line.offset, "the row is damaged.")
        if era in ("TIME", "FORE"):
            year = _whole(report, _KEYWORD, line, 1)
            by_year[year].append(line)
            fitted += [year] * (era == "TIME")
            kind = (line.words[0], era, line.words[3])
            if widths.setdefault(kind, len(line.words)) != len(line.words):
                raise report.error(_KEYWORD, line.offset, "the rows differ in length.")
    if not fitted:
        raise report.error(_KEYWORD, 0, "the table has no fitted years.")
    by_year = dict(sorted(by_year.items()))
    cells = sorted({(area, season) for area, _, season in widths})
    for expected, (year, rows) in enumerate(by_year.items(), start=min(by_year)):
        if year != expected or sorted((row.words[0], row.words[3]) for row in rows) != cells:
            problem = f"rows of {expected} are missing or repeated."
            raise report.error(_KEYWORD, rows[0].offset, problem)
    return by_year, max(fitted)


def _from_definitions(report: Report) -> Annual | None:
    first, last = definition(report, "Start_year"), definition(report, "End_year")
    if first is None or last is None or not 0 <= last - first < 10_000:
        return None
    end = last
    while f"SSB_{end + 1}" in report.estimates:
        end += 1
    years = list(range(first, end + 1))
    catch = [report.estimates.get(f"ForeCatch_{year}", (math.nan,))[0] for year in years]
    return Annual(years, last, np.full(len(years), math.nan), np.array(catch))


def _whole(report: Report, keyword: str, line: Line, position: int) -> int:
    value = report.value(keyword, line, position)
    if not value.is_integer():
        raise report.error(keyword, line.offset, f"{line.words[position]!r} is not a whole number.")
    return int(value)
