"""Writing R objects as `saveRDS` does: version 2 of R's serialisation, in XDR, gzipped.

The format is described in R Internals, section 1.8. No Python library writes S4 objects.
"""

import gzip
import struct
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

_SYMBOL, _STRING, _STRINGS, _LIST, _S4, _NULL = 1, 9, 16, 19, 25, 254
_NUMBERS = {"b": (10, ">i4"), "i": (13, ">i4"), "f": (14, ">f8")}
_HAS_CLASS, _HAS_ATTRIBUTES, _IS_S4 = 0x100, 0x200, 0x10000
_ATTRIBUTE, _ASCII, _UTF8 = 0x402, 0x40000, 0x8000
_HEADER = b"X\n" + struct.pack(">3i", 2, 0x040000, 0x020300)

NA = np.frombuffer(bytes.fromhex("7FF00000000007A2"), ">f8")
"""R's missing double, as a vector of one."""


@dataclass(frozen=True)
class RObject:
    """A value with attributes. A value of None is an S4 object that has only slots."""

    value: Any
    attributes: Mapping[str, Any] = field(default_factory=dict)
    is_s4: bool = False


def s4(name: str, package: str, slots: Mapping[str, Any], value: Any = None) -> RObject:
    return RObject(value, {**slots, "class": RObject(name, {"package": package})}, is_s4=True)


def strings(values: Any) -> np.ndarray:
    """A character vector, since a list would be R's list."""
    return np.array([str(each) for each in values], dtype=object)


def data_frame(columns: Mapping[str, np.ndarray]) -> RObject:
    rows = np.arange(1, len(next(iter(columns.values()))) + 1)
    attributes = {"names": strings(columns), "class": "data.frame", "row.names": rows}
    return RObject(list(columns.values()), attributes)


def write_rds(path: Path, value: Any) -> None:
    """Text, numbers and arrays become vectors, lists become lists, and dicts named lists."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with gzip.GzipFile(path, "wb", compresslevel=4, mtime=0) as file:
        file.write(_HEADER)
        for part in _item(value):
            file.write(part)


def _item(item: Any) -> Iterator[bytes]:
    item = item if isinstance(item, RObject) else RObject(item)
    value, attributes = item.value, dict(item.attributes)
    if isinstance(value, Mapping):
        attributes = ({"names": strings(value)} if value else {}) | attributes
        value = list(value.values())
    elif value is not None and not isinstance(value, list):
        value = strings([value]) if isinstance(value, str) else np.atleast_1d(value)
        attributes = ({"dim": np.array(value.shape)} if value.ndim > 1 else {}) | attributes
    flags = _HAS_ATTRIBUTES * bool(attributes) + _HAS_CLASS * ("class" in attributes)
    flags += _IS_S4 * item.is_s4
    if value is None:
        yield _integers(flags + _S4 if item.is_s4 else _NULL)
    elif isinstance(value, list):
        yield _integers(flags + _LIST, len(value))
        for each in value:
            yield from _item(each)
    elif value.dtype == object:
        yield _integers(flags + _STRINGS, value.size)
        yield from map(_string, value)
    else:
        kind, form = _NUMBERS[value.dtype.kind]
        yield _integers(flags + kind, value.size)
        yield value.astype(form, copy=False).tobytes(order="F")
    for name, each in attributes.items():
        yield _integers(_ATTRIBUTE, _SYMBOL) + _string(name)
        # R cannot keep NULL as an attribute, so a slot holds this symbol in its place.
        yield from [_integers(_SYMBOL) + _string("\x01NULL\x01")] if each is None else _item(each)
    if attributes:
        yield _integers(_NULL)


def _string(text: str) -> bytes:
    encoded = text.encode()
    return _integers(_STRING + (_ASCII if text.isascii() else _UTF8), len(encoded)) + encoded


def _integers(*values: int) -> bytes:
    return struct.pack(f">{len(values)}i", *values)
