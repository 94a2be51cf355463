"""Cells as text, and the escape that keeps a spreadsheet from running them."""

import re
import unicodedata
from datetime import datetime, time
from decimal import Decimal
from functools import lru_cache

SPACE = " \0\t\r\n\u00a0\u202f\u2009\u3000\u200b\ufeff"
STORED_NUMBER = "\u2060"
"""Ends the text of a stored number, whose point is a decimal point in any locale."""

# Text that already starts with an apostrophe gets another, so that undoing it is exact.
_FORMULA = re.compile(r"'*[=+\-@\t\r]")
_HARMLESS = re.compile(r"-\d+(\.\d+)?")
_FORCED_TEXT = re.compile(r'="([^"]*)"')
_UNITS = re.compile(r"[(\[]\s*([$€£¥]|usd|eur|gbp|chf|units?|pcs|pieces|ea|each|qty)\s*[)\]]$")


def escaped(text: str) -> str:
    return "'" + text if _FORMULA.match(text) and not _HARMLESS.fullmatch(text) else text


def unescaped(text: str) -> str:
    """Undo `escaped`, and the ="007" with which exporters protect leading zeros."""
    if forced := _FORCED_TEXT.fullmatch(text):
        return forced[1]
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def spelt(value: object) -> str:
    """Any cell as trimmed text. An id or period must not depend on the type that stored it."""
    if isinstance(value, str):
        text = value.strip(SPACE + STORED_NUMBER).replace("\u00a0", " ")
        return unicodedata.normalize("NFC", text)
    if value is None or value != value:
        return ""
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    if isinstance(value, Decimal):  # A database pads an id to its column's scale: 7.000000000.
        whole, _, fraction = f"{value:f}".partition(".")
        return f"{whole}.{fraction.rstrip('0')}".removesuffix(".")
    if isinstance(value, datetime):
        midnight = value.time() == time() and value.tzinfo is None
        return value.date().isoformat() if midnight else value.isoformat()
    if isinstance(value, bytes):
        return spelt(value.decode(errors="backslashreplace"))
    return str(value)


@lru_cache(maxsize=4096)
def plain(header: str) -> str:
    """A header without its case, accents, spaces, punctuation and a unit such as "(pcs)"."""
    text = _UNITS.sub("", unicodedata.normalize("NFKD", header).casefold().strip())
    return "".join(letter for letter in text if letter.isalnum() or letter == "%")
