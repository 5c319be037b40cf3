"""covar.sso: the correlations of a few pairs, found without parsing the many others."""

import math
import re
from functools import cached_property
from pathlib import Path

from mse.core.errors import InputError
from mse.readers.ss3 import names
from mse.readers.ss3.files import AGAIN, as_text, number, unpack

_WIDTH = 9  # four positions, two kinds, two labels and the value


class Correlations:
    """Each quantity has a row marked Std, followed by its correlations with those before it."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._content, self.sha256 = unpack(path)
        header = as_text(self._content[:4096])
        started = re.search(r"start_time:(.*)", header)
        self.start_time = " ".join(started[1].split()) if started else None
        self.is_placeholder = "do not write" in header
        size = re.search(r"^\s*\d+[ \t]+(\d+)\s+active-i", header, re.MULTILINE)
        self._size = size[1] if size else None
        self._found: dict[frozenset[str], float] = {}

    def check_ending(self) -> None:
        tail = self._content[-4096:].rstrip(b"\x1a")
        last = as_text(tail.rstrip().rpartition(b"\n")[2]).split()
        if len(last) != _WIDTH or last[0] != self._size or last[1] != str(int(last[0]) - 1):
            raise self._error(len(self._content.rstrip()), "the file is cut short.")

    def between(self, first: str, second: str) -> float:
        """The correlation of two quantities, given their newer labels."""
        pair = frozenset((first, second))
        if pair not in self._found:
            self._found[pair] = self._search(first, second)
        return self._found[pair]

    def _search(self, first: str, second: str) -> float:
        for label in {first, second} - self._blocks.keys():
            raise InputError(f"{self.path}: it has no row marked Std for {label}. {AGAIN}")
        earlier, later = sorted((first, second), key=lambda label: self._blocks[label][1])
        for own, other in ((later, earlier), (earlier, later)):
            _, start, end = self._blocks[own]
            while (start := self._content.find(self._blocks[other][0], start + 1, end)) >= 0:
                labels, value = self._row(start)
                if labels != {first, second}:
                    continue
                if not abs(value) <= 1.001:
                    raise self._error(start, f"{value:g} is not a correlation.")
                return max(-1.0, min(1.0, value))
        problem = f"the correlation of {first} and {second} is missing."
        raise self._error(self._blocks[later][1], problem)

    @cached_property
    def _blocks(self) -> dict[str, tuple[bytes, int, int]]:
        """By label: its spelling in this file, and where its rows start and end."""
        found, position = [], 0
        while (position := self._content.find(b"Std", position + 1)) >= 0:
            words = self._content[position - 1 : position + 200].split(None, 3)
            if len(words) > 2 and words[0] == b"Std" and words[2] == b"_":
                found.append((words[1], position))
        ends = [start for _, start in found[1:]] + [len(self._content)]
        return {
            names.label(as_text(word)): (word, start, end)
            for (word, start), end in zip(found, ends, strict=False)
        }

    def _row(self, position: int) -> tuple[set[str], float]:
        start = self._content.rfind(b"\n", 0, position) + 1
        end = self._content.find(b"\n", position)
        words = as_text(self._content[start : end if end >= 0 else None]).split()
        if len(words) < _WIDTH or (value := number(words[-1])) is None:
            raise self._error(position, "the row is damaged.")
        return set(map(names.label, words[-3:-1])), value if len(words) == _WIDTH else math.nan

    def _error(self, position: int, problem: str) -> InputError:
        line = self._content.count(b"\n", 0, position) + 1
        return InputError(f"{self.path}, line {line}: {problem} {AGAIN}")
