"""The names of channels and policies."""

import re
import unicodedata

from midroll.common.errors import InvalidError

DRY_RUN_PREFIX = "dry-run:"
"""Begins the name of a channel that stands in for another during a relay's dry run."""
MAX_NAME_LENGTH = 128
# Python counts these as unprintable, but Persian, Indic scripts and emoji are written with them.
_JOINERS = str.maketrans("", "", "\u200c\u200d\u00a0\u3000")
_ACCENTS = dict.fromkeys(range(0x300, 0x370))
# Unicode counts these as letters of their own, but people search without the stroke or ligature.
_STROKES = {"ø": "o", "ł": "l", "đ": "d", "ħ": "h", "\u0131": "i", "æ": "ae", "œ": "oe"}
_PLAIN = _ACCENTS | str.maketrans(_STROKES)


def check_name(name: object, field: str) -> str:
    if not (
        isinstance(name, str)
        and 0 < len(name) <= MAX_NAME_LENGTH
        and "/" not in name
        and (name.isprintable() or name.translate(_JOINERS).isprintable())
    ):
        raise InvalidError(
            f"{field}: give a name of 1 to {MAX_NAME_LENGTH} printable characters, without '/'",
            field=field,
        )
    return name


def fold(name: str) -> str:
    """Without case or accents, for a search."""
    if name.isascii():
        return name.lower()
    plain = unicodedata.normalize("NFKD", name).casefold().translate(_PLAIN)
    return unicodedata.normalize("NFC", plain)


def spreadsheet_text(name: str) -> str:
    """Apostrophes keep a spreadsheet from running a name, and a reader from trimming its ends."""
    return re.sub(r"^(?=[=+\-@'\s])|(?<=\s)(?='*$)", "'", name)


def from_spreadsheet_text(text: str) -> str:
    """The name that `spreadsheet_text` was given."""
    return re.sub(r"^'(?=[=+\-@'\s])|(?<=\s)'(?='*$)", "", text)


def printable(text: str) -> str:
    """Other people's text, made safe for one line of a terminal or a log."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)
