"""Finding and unpacking the files of a run, however they were copied, and reading numbers."""

import codecs
import hashlib
import math
import re
import zlib
from pathlib import Path

from mse.core.errors import InputError

AGAIN = "Copy the file again, or repeat the run."
MAX_BYTES = 2 * 10**9
_GZIP = b"\x1f\x8b"
_MISSING = re.compile(r"_+|-+|na|[-+]?nan(\(\w*\))?|[-+]?1\.#(ind|qnan|snan|inf)\d*", re.IGNORECASE)


def list_folder(folder: Path) -> list[Path]:
    try:
        return sorted(folder.iterdir())
    except OSError as error:
        raise InputError(
            f"{folder}: cannot be opened ({error.strerror}). Check its name and permissions."
        ) from None


def find_file(folder: Path, name: str) -> Path | None:
    """The file of this name in any letter case. A plain file comes before a gzipped one."""
    entries = list_folder(folder)
    for wanted in (name.casefold(), f"{name}.gz".casefold()):
        found = [each for each in entries if each.name.casefold() == wanted and not each.is_dir()]
        if len(found) > 1:
            names = " and ".join(each.name for each in found)
            raise InputError(f"{folder}: it holds both {names}. Remove the one that is not wanted.")
        if found:
            return found[0]
    return None


def unpack(path: Path) -> tuple[bytes, str]:
    """A file's content, with every line ended by LF or CRLF, and the file's SHA-256."""
    try:
        if path.stat().st_size > MAX_BYTES:
            raise _too_large(path)
        content = path.read_bytes()
    except OSError as error:
        raise InputError(
            f"{path}: cannot be read ({error.strerror}). Check its name and permissions."
        ) from None
    sha256 = hashlib.sha256(content).hexdigest()
    if content.startswith(_GZIP):
        content = _decompress(content, path)
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        content = content.decode("utf-16", "replace").encode()
    if re.search(rb"\r[^\r\n]", content[:4096]):
        content = content.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return content.removeprefix(codecs.BOM_UTF8), sha256


def _too_large(path: Path) -> InputError:
    return InputError(f"{path}: over 2 GB when unpacked. Switch off some of its tables.")


def _decompress(packed: bytes, path: Path) -> bytes:
    parts, room = [], MAX_BYTES
    while packed.startswith(_GZIP):
        stream = zlib.decompressobj(wbits=31)
        try:
            parts.append(stream.decompress(packed, room))
        except zlib.error:
            raise InputError(f"{path}: the gzip file is damaged. {AGAIN}") from None
        room -= len(parts[-1])
        if room <= 0:
            raise _too_large(path)
        if not stream.eof:
            raise InputError(f"{path}: the gzip file is cut short. {AGAIN}")
        packed = stream.unused_data
    return b"".join(parts)


def as_text(content: bytes) -> str:
    """Stock Synthesis copies names and comments byte for byte, so the encoding is the user's."""
    try:
        return content.decode()
    except UnicodeDecodeError:
        return content.decode("cp1252", "replace")


def number(word: str) -> float | None:
    """A word's value: NaN for any spelling of a missing or infinite one, None for other text."""
    try:
        value = float(word)
    except ValueError:
        return math.nan if _MISSING.fullmatch(word) else None
    if "_" in word:  # Python reads 1_2 as 12
        return None
    return value if math.isfinite(value) else math.nan
