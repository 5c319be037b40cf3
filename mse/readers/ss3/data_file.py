"""The catches, indices and lengths of a Stock Synthesis 3.30 data file."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

from mse.core.errors import InputError
from mse.readers.ss3.files import unpack
from mse.readers.tables.files import decode
from mse.readers.tables.limits import MAX_YEARS

_END_OF_TABLE = -9999
_FISHERY, _BYCATCH, _IGNORED = 1, 2, 4
_BIOMASS, _NUMBERS = 1, 2
_FIX = "Give a data file of Stock Synthesis 3.30, such as data_echo.ss_new."


class _Words:
    """A file's words in order. Stock Synthesis ignores line ends, and all that follows a #."""

    def __init__(self, text: str, name: str) -> None:
        self._name, self.line = name, 0
        self._words = self._split(text)

    def _split(self, text: str) -> Iterator[str]:
        for number, line in enumerate(text.split("\n"), start=1):
            for word in line.partition("#")[0].split():
                self.line = number
                yield word

    def error(self, problem: str) -> InputError:
        return InputError(f"{self._name}, line {max(self.line, 1)}: {problem}")

    def word(self, meaning: str) -> str:
        if (word := next(self._words, None)) is None:
            raise self.error(f"the file ends before {meaning}. {_FIX}")
        return word

    def number(self, meaning: str) -> float:
        word = self.word(meaning)
        try:
            value = float(word)
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise self.error(f"{meaning} is {word[:30]!r}, which is not a number. {_FIX}")
        return value

    def integer(self, meaning: str, lowest: int, highest: int) -> int:
        value = self.number(meaning)
        if not (value.is_integer() and lowest <= value <= highest):
            wanted = f"a whole number from {lowest} to {highest}"
            raise self.error(f"{meaning} is {value:g}, but must be {wanted}. {_FIX}")
        return int(value)

    def skip(self, meaning: str, count: int = 1) -> None:
        for _ in range(count):
            self.number(meaning)

    def numbers(self, meaning: str, count: int) -> np.ndarray:
        return np.array([self.number(meaning) for _ in range(count)])

    def rows(self, meaning: str, width: int) -> Iterator[np.ndarray]:
        """The rows of a table, up to the one that starts with -9999."""
        while (row := self.numbers(meaning, width))[0] != _END_OF_TABLE:
            yield row


class Fleet(NamedTuple):
    kind: int
    units: float
    has_multiplier: bool
    name: str

    @property
    def gives_tonnes(self) -> bool:
        """Whether its catches are the weights that the model takes them to be."""
        return self.kind == _FISHERY and self.units == _BIOMASS and not self.has_multiplier


class Observation(NamedTuple):
    """An index's value, or fish by length bin with the sexes pooled. Fleets count from 1."""

    year: int
    month: float
    fleet: int
    values: np.ndarray
    line: int


@dataclass
class DataFile:
    """`catch` is by year, season and fleet, in each fleet's own unit."""

    path: Path
    sha256: str
    years: np.ndarray
    months: np.ndarray
    sexes: int
    fleets: list[Fleet]
    catch: np.ndarray


@dataclass
class Samples:
    """The observations that the run fits: those whose year and fleet are not negative."""

    index_units: dict[int, int]
    indices: list[Observation]
    lower_edges: np.ndarray
    lengths: list[Observation]


def read_catch(path: Path) -> xr.DataArray:
    """The catch of all fishing fleets in tonnes, by `(year, season)`, with the file's `sha256`.

    Equilibrium catches, years outside the model and bycatch fleets are left out.
    """
    data, _ = _through_catch(path, allow_numbers=False)
    coords = {"year": data.years, "season": np.arange(1, data.months.size + 1)}
    attributes = {"units": "t", "sha256": data.sha256}
    return xr.DataArray(data.catch.sum(axis=2), coords, ("year", "season"), attrs=attributes)


def read_data_file(path: Path) -> tuple[DataFile, Samples]:
    """Everything up to the end of the length compositions."""
    data, words = _through_catch(path, allow_numbers=True)
    words.skip("the catch table's last row", 4)
    units = {}
    for _ in data.fleets:
        fleet = words.integer("an index's fleet", 1, len(data.fleets))
        units[fleet] = words.integer("an index's unit", 0, 99)
        words.skip("an index's setting", 2)
    indices = [_observation(words, row, row[3:4]) for row in words.rows("an index's entry", 5)]
    _skip_to_lengths(words, len(data.fleets))
    edges, lengths = _lengths(words, data)
    return data, Samples(units, _fitted(indices), edges, _fitted(lengths))


def _through_catch(path: Path, *, allow_numbers: bool) -> tuple[DataFile, _Words]:
    if not path.is_file():
        raise InputError(f"{path}: no such file. Check the file's name and the data folder.")
    content, sha256 = unpack(path)
    words = _Words(decode(content, str(path)), str(path))
    first = words.integer("the first year", 0, 9999)
    last = words.integer("the last year", first, first + MAX_YEARS)
    seasons = words.integer("the number of seasons", 1, 12)
    months = words.numbers("a season's length", seasons)
    *_, sexes, _, _ = (
        words.number(f"the entry for {meaning}")
        for meaning in ("subseasons", "spawning month", "sexes", "ages", "areas")
    )
    fleets = [_fleet(words) for _ in range(words.integer("the number of fleets", 1, 9999))]
    words.skip("a bycatch fleet's setting", 6 * sum(fleet.kind == _BYCATCH for fleet in fleets))

    catch = np.zeros((last - first + 1, seasons, len(fleets)))
    for year, season, fleet, amount in _records(words, seasons, len(fleets)):
        kind, units, _, name = fleets[fleet - 1]
        if kind != _FISHERY or not first <= year <= last or amount == 0:
            continue
        if units != _BIOMASS and not allow_numbers:
            raise words.error(f"the catch of {name} is in numbers. Give catches in tonnes.")
        if amount < 0:
            raise words.error(f"the catch of {name} in {year} is negative. Correct it.")
        catch[year - first, season - 1, fleet - 1] += amount
    years = np.arange(first, last + 1)
    return DataFile(path, sha256, years, months, 2 if sexes == 2 else 1, fleets, catch), words


def _fleet(words: _Words) -> Fleet:
    kind = words.integer("a fleet's type", _FISHERY, _IGNORED)
    words.skip("a fleet's timing or area", 2)
    meaning = "a fleet's unit of catch"
    units = (
        words.integer(meaning, _BIOMASS, _NUMBERS) if kind == _FISHERY else words.number(meaning)
    )
    has_multiplier = words.number("a fleet's catch multiplier") != 0
    return Fleet(kind, units, has_multiplier, words.word("a fleet's name"))


def _records(words: _Words, seasons: int, fleets: int) -> Iterator[tuple[int, int, int, float]]:
    """The year, season, fleet and catch of each row."""
    while (year := words.integer("a catch's year", _END_OF_TABLE, 9999)) != _END_OF_TABLE:
        season = words.integer("a catch's season", 1, seasons)
        fleet = words.integer("a catch's fleet", 1, fleets)
        yield year, season, fleet, words.number("a catch")
        words.skip("a catch's standard error")


def _observation(words: _Words, row: np.ndarray, values: np.ndarray) -> Observation:
    year, month, fleet = row[:3].tolist()
    if not (year.is_integer() and fleet.is_integer()):
        raise words.error(f"a row's year is {year:g} and its fleet {fleet:g}. {_FIX}")
    return Observation(int(year), month, int(fleet), values, words.line)


def _fitted(observations: list[Observation]) -> list[Observation]:
    # A negative month marks a pooled period, whose other rows have negative fleets.
    return [each for each in observations if each.year >= 0 and (each.fleet > 0 or each.month < 0)]


def _skip_to_lengths(words: _Words, fleets: int) -> None:
    if discarding := words.integer("the number of fleets with discards", 0, fleets):
        words.skip("a discard's setting", 3 * discarding)
        list(words.rows("a discard's entry", 5))
    if words.integer("the switch for mean body sizes", 0, 1):
        words.skip("the mean body sizes' degrees of freedom")
        list(words.rows("a mean body size's entry", 7))
    method = words.integer("the method for population length bins", 1, 3)
    if method > 1:
        count = 3 if method == 2 else words.integer("the number of population bins", 1, 9999)
        words.skip("a population length bin", count)


def _lengths(words: _Words, data: DataFile) -> tuple[np.ndarray, list[Observation]]:
    """The bins' lower edges, and the samples that are not of discards."""
    layout = words.integer("the switch for length compositions", 0, 2)
    if layout == 0:
        return np.empty(0), []
    if layout == 1:
        words.skip("a length composition's setting", 7 * len(data.fleets))
    else:
        list(words.rows("a length composition's setting", 9))
    bins = words.integer("the number of length bins", 2, 9999)
    edges = words.numbers("a length bin", bins)
    if not (np.diff(edges) > 0).all():
        raise words.error(f"the length bins do not increase. {_FIX}")
    samples = []
    for row in words.rows("a length composition's entry", 6 + bins * data.sexes):
        sex, partition, counts = row[3], row[4], row[6:].reshape(data.sexes, bins)
        if sex not in (0, 1, 2, 3) or partition not in (0, 1, 2) or (counts < 0).any():
            raise words.error(f"this length composition's sex, part or counts are wrong. {_FIX}")
        # Codes 0 and 1 use only the first half of a row, and 2 only the second.
        pooled = counts.sum(axis=0) if sex == 3 else counts[-1 if sex == 2 else 0]
        if partition != 1:
            samples.append(_observation(words, row, pooled))
    return edges, samples
