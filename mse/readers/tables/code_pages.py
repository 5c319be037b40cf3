"""Text that is not Unicode. Its code page is not recorded, so Windows-1252 is assumed."""

import re

SAVE_AS_UNICODE = "Save the table as 'CSV UTF-8' or as .xlsx."

_LETTER = r"[^\W\d_]"
_SYMBOL = "[\x80-\x9f¢£¤¥¦¨¬¯¸¹¼½¾¶ƒ†‡ˆ‰˜]"
# Read as Windows-1252, Cyrillic, Greek and East Asian words are runs of accents and symbols,
# and many Central European letters are symbols within words.
_GARBLED = re.compile(
    rf"[^\0-\x7f]{{4}}|(?<![A-Za-z])[^\0-\x7f]{{2,}}(?![A-Za-z])"
    rf"|{_LETTER}{_SYMBOL}|{_SYMBOL}{_LETTER}|{_LETTER}[³¿±]{_LETTER}"
)


def is_assumed(content: bytes) -> bool:
    """Whether the code page of a text file has to be assumed."""
    try:
        content.decode()
    except UnicodeDecodeError:
        return b"\0" not in content  # UTF-16 and UTF-32 have zeros in every digit
    return False


def looks_garbled(text: str) -> bool:
    return bool(_GARBLED.search(text))
