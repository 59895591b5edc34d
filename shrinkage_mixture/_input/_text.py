"""Warnings about labels that are probably misspelt, or are not labels at all."""

import re
import unicodedata
from collections.abc import Hashable
from contextlib import suppress
from typing import Any

from numpy.typing import NDArray

from .._runtime import warn

# Up to this many distinct values, one effect for each loses little against a slope.
_FEW_LEVELS = 10

_DIGITS = r"(\d+([ ,.'’]\d+)*[.,]?|[.,]\d+)(e[-+]?\d+)?"
_CURRENCY = r"((us|r|a|c)?[$€£¥₹₩₽₺₪]|usd|eur|gbp|chf|kr\.?|zł)"
_NUMBER = re.compile(rf"[-+−–(<>~ ]*{_CURRENCY}?[-− ]*{_DIGITS} ?({_CURRENCY}|[%‰])?[-)*]*")
_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DATE = re.compile(
    rf"(\d\d?[-/.]\d\d?[-/.]\d\d(\d\d)?|(19|20)\d\d([-/.]\d\d?){{1,2}}|\d{{4}}-\d\d-\d\d"
    rf"|(\d\d?[- ])?{_MONTH}[- ](\d\d?,? )?\d\d(\d\d)?)([t ]\d\d?:\d\d.*)?"
)


def normalized(text: str) -> str:
    """Remove differences of case, spacing, final stop, invisible characters and encoding."""
    if not (text.isascii() and text.isprintable()):
        text = unicodedata.normalize("NFKC", text)
        text = "".join(letter for letter in text if letter.isprintable() or letter.isspace())
    return " ".join(text.casefold().split()).removesuffix(".")


def warn_of_lookalikes(labels: NDArray[Any] | None, place: str) -> None:
    """Warn of two labels that differ only in case, spacing or type, such as 20 and "20"."""
    if labels is None or labels.dtype.kind not in "OU":
        return
    cells = labels.tolist()
    spelling: Any = normalized if set(map(type, cells)) == {str} else _spelling
    seen: dict[Hashable, Any] = {}
    for label in cells:
        first = seen.setdefault(spelling(label), label)
        if first is not label and repr(first) != repr(label):
            warn(
                f"{place} has the labels {first!a} and {label!a}, which look alike but are "
                "treated as different. If they are one, give them one spelling and one type."
            )
            return


def _spelling(label: Any) -> Hashable:
    """Return a key that a label shares with its text, and a number with any text of its digits."""
    if isinstance(label, tuple):
        return tuple(normalized(str(part)) for part in label)
    text = normalized(str(label))
    with suppress(ValueError):
        return int(text.removesuffix(".0"))
    return text


def warn_of_numbers_as_text(levels: NDArray[Any], n_rows: int, place: str) -> None:
    """Warn of levels that mostly spell numbers or dates, unless they are a few clean labels.

    One cell such as "-" turns a file's column into text. Nothing but digits, on the other hand,
    would have been read as numbers, so those were made strings on purpose, as postal codes are.
    """
    cells = levels.tolist() if levels.dtype.kind in "OU" else []
    strings = [cell for cell in cells if isinstance(cell, str)]
    if all(map(str.isdecimal, strings)) or len(cells) < 3:
        return
    has_mark = not all(any(map(str.isalnum, string)) for string in strings)
    if len(cells) <= min(_FEW_LEVELS, n_rows / 2) and not has_mark:
        return
    texts = [normalized(str(cell)) for cell in cells]
    for what, pattern in (("dates", _DATE), ("numbers", _NUMBER)):
        fits = [bool(pattern.fullmatch(text)) for text in texts]
        if 2 * sum(fits) > len(fits):
            example = cells[0] if all(fits) else cells[fits.index(False)]
            warn(
                f"{place} holds {what} as text, with cells such as {example!r}, so its "
                f"{len(levels):,} values are taken as labels of groups. If they are measurements, "
                f"convert them to {what}, with NaN for the missing. If they are labels, pass "
                "them as a categorical."
            )
            return
