"""The catch table of a Stock Synthesis 3.30 data file."""

import hashlib
import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import xarray as xr

from mse.tables.files import decode, read_bytes
from mse.tables.limits import MAX_YEARS
from procedures.errors import InputError

_END_OF_TABLE = -9999
_FISHERY, _BYCATCH, _IGNORED = 1, 2, 4
_BIOMASS, _NUMBERS = 1, 2
_FIX = "Give a data file of Stock Synthesis 3.30, such as data_echo.ss_new."


class _Words:
    """A file's words in order. Stock Synthesis ignores line ends, and all that follows a #."""

    def __init__(self, text: str, name: str) -> None:
        self._name, self._line = name, 0
        self._words = self._split(text)

    def _split(self, text: str) -> Iterator[str]:
        for number, line in enumerate(text.split("\n"), start=1):
            for word in line.partition("#")[0].split():
                self._line = number
                yield word

    def error(self, problem: str) -> InputError:
        return InputError(f"{self._name}, line {max(self._line, 1)}: {problem}")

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


def read_catch(path: Path) -> xr.DataArray:
    """The catch of all fishing fleets in tonnes, by `(year, season)`, with the file's `sha256`.

    Equilibrium catches, years outside the model and bycatch fleets are left out.
    """
    content = read_bytes(path)
    words = _Words(decode(content, str(path)), str(path))
    first = words.integer("the first year", 0, 9999)
    last = words.integer("the last year", first, first + MAX_YEARS)
    seasons = words.integer("the number of seasons", 1, 12)
    words.skip("a season's length", seasons)
    for meaning in ("subseasons", "spawning month", "sexes", "ages", "areas"):
        words.skip(f"the entry for {meaning}")
    fleets = [_fleet(words) for _ in range(words.integer("the number of fleets", 1, 9999))]
    words.skip("a bycatch fleet's setting", 6 * sum(kind == _BYCATCH for kind, _, _ in fleets))

    catch = np.zeros((last - first + 1, seasons))
    for year, season, fleet, amount in _records(words, seasons, len(fleets)):
        kind, units, name = fleets[fleet - 1]
        if kind != _FISHERY or not first <= year <= last or amount == 0:
            continue
        if units != _BIOMASS:
            raise words.error(f"the catch of {name} is in numbers. Give catches in tonnes.")
        if amount < 0:
            raise words.error(f"the catch of {name} in {year} is negative. Correct it.")
        catch[year - first, season - 1] += amount
    coords = {"year": np.arange(first, last + 1), "season": np.arange(1, seasons + 1)}
    attributes = {"units": "t", "sha256": hashlib.sha256(content).hexdigest()}
    return xr.DataArray(catch, coords, ("year", "season"), attrs=attributes)


def _fleet(words: _Words) -> tuple[int, float, str]:
    """A fleet's type, unit of catch and name."""
    kind = words.integer("a fleet's type", _FISHERY, _IGNORED)
    words.skip("a fleet's timing or area", 2)
    meaning = "a fleet's unit of catch"
    units = (
        words.integer(meaning, _BIOMASS, _NUMBERS) if kind == _FISHERY else words.number(meaning)
    )
    words.skip("a fleet's catch multiplier")
    return kind, units, words.word("a fleet's name")


def _records(words: _Words, seasons: int, fleets: int) -> Iterator[tuple[int, int, int, float]]:
    """The year, season, fleet and catch of each row."""
    while (year := words.integer("a catch's year", _END_OF_TABLE, 9999)) != _END_OF_TABLE:
        season = words.integer("a catch's season", 1, seasons)
        fleet = words.integer("a catch's fleet", 1, fleets)
        yield year, season, fleet, words.number("a catch")
        words.skip("a catch's standard error")
