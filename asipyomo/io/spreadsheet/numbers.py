"""Numbers as people write them: 90%, 1,234.5, 1.234,5, 1 234, (5), $2."""

import re
import unicodedata
from decimal import Decimal

_SPACING = " '\u2019"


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
    text = unicodedata.normalize("NFKC", text).replace("\u2212", "-")
    text = re.sub(r"^([-(]?)\s*[$€£¥]\s*|\s*[$€£¥]$", r"\1", text).lstrip("'")
    text = re.sub(r"^\((.*)\)$", r"-\1", text)
    scale = 100 if text.endswith("%") else 1
    text = text.removesuffix("%").strip()
    return {
        point: float(Decimal(re.sub(rf"[^\deE+\-{point}]", "", text).replace(",", ".")) / scale)
        for point, pattern in _PATTERNS.items()
        if pattern.fullmatch(text)
    }
