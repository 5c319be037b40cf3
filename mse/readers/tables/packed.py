"""Tables that were saved with gzip."""

import gzip
import io
import zlib

from mse.core.errors import InputError
from mse.readers.tables import files


def unpacked(content: bytes, name: str) -> bytes:
    """The content itself, unless it starts as a gzip file does."""
    if not content.startswith(b"\x1f\x8b"):
        return content
    try:
        content = gzip.GzipFile(fileobj=io.BytesIO(content)).read(files.MAX_BYTES + 1)
    except (OSError, EOFError, zlib.error):
        raise InputError(f"{name}: the gzip file is cut short or damaged. Copy it again.") from None
    if len(content) > files.MAX_BYTES:
        limit = f"over the limit of {files.MAX_BYTES // 10**6} MB (decompressed)"
        raise InputError(f"{name}: {limit}. Keep only the columns needed.")
    return content
