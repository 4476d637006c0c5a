"""Numbers as people write them: 90%, 1,234.5, 1.234,5, 1 234, (5), $2."""

import re
import unicodedata
from datetime import date
from decimal import Decimal

_SPACING = " '\u2019"

DASHES = ("-", "\u2013", "\u2014", "\u2212", "--")  # as accounting formats show a zero
_PLAIN = re.compile(r"-?[0-9]{1,15}(?:\.(?:[0-9]{1,2}|[0-9]{4,20}))?|0\.[0-9]{3}")
_EITHER = re.compile(r"[1-9][0-9]{0,2}\.[0-9]{3}")


def _pattern(point: str, group: str) -> re.Pattern[str]:
    marks = re.escape(group + _SPACING)
    whole = rf"\d+|[1-9]\d{{0,2}}(?P<mark>[{marks}])\d{{3}}(?:(?P=mark)\d{{3}})*"
    fraction = re.escape(point)
    return re.compile(
        rf"[+-]?(?:(?:{whole})(?:{fraction}\d*)?|{fraction}\d+)(?:[eE][+-]?\d{{1,3}})?"
    )


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def meanings(text: str) -> dict[str, float]:
    """By decimal mark, what `text` means; a mark under which it is no number is left out.

    >>> meanings("1,234"), meanings("0,9"), meanings("90 %")
    ({'.': 1234.0, ',': 1.234}, {',': 0.9}, {'.': 0.9, ',': 0.9})
    """
    if _PLAIN.fullmatch(text):  # the usual cases are worth a short cut
        return dict.fromkeys("." if "." in text else ".,", float(text))
    if _EITHER.fullmatch(text):
        return {".": float(text), ",": float(text.replace(".", ""))}
    text = unicodedata.normalize("NFKC", text).replace("\u2212", "-")
    text = re.sub(r"^([-(]?)\s*[$€£¥]\s*|\s*[$€£¥]$", r"\1", text).lstrip("'")
    text = "0" if text.strip() in DASHES else text
    text = re.sub(r"^\((.*)\)$", r"-\1", text)
    scale = 100 if text.endswith("%") else 1
    text = text.removesuffix("%").strip()
    return {
        point: float(Decimal(re.sub(rf"[^\deE+\-{point}]", "", text).replace(",", ".")) / scale)
        for point, pattern in _PATTERNS.items()
        if pattern.fullmatch(text)
    }


def is_value(cell: object) -> bool:
    """True for a number, a distribution or a list; false for words and dates."""
    if not isinstance(cell, str):
        return cell is not None and not isinstance(cell, date)
    if cell[0].isalpha() or (len(cell) > 40 and cell[0] not in "{["):
        return False
    return cell[0] == "{" or bool(re.match(r"\[\s*[\d{\]-]", cell) or meanings(cell))
