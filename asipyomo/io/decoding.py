"""The one place where a user's file becomes text."""

import codecs
import json
import re
from pathlib import Path
from typing import Any

from asipyomo.core.errors import InputError, TooLargeError, warn

MOST_BYTES = 10_000_000
_MARKS = (  # UTF-32 first: its little-endian mark begins like that of UTF-16
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path, most: float = MOST_BYTES) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read() if most == float("inf") else file.read(int(most) + 1)
    except FileNotFoundError:
        raise InputError(
            "no such file. Check the name; `asipyomo example` writes a starter."
        ) from None
    except OSError as error:
        raise InputError(
            f"cannot be read: {error.strerror}. Give the name of a readable file."
        ) from None
    if len(data) > most:
        raise TooLargeError(
            f"the file is larger than the limit of {most / 1e6:g} MB. Keep only the plan's own "
            "rows and columns."
        )
    return data


def decode(data: bytes) -> str:
    """Text with plain line ends. Keys and numbers read the same in every Windows code page."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    head = data[:400]
    if encoding == "utf-8" and head.count(0) > len(head) / 5:
        encoding = "utf-16-be" if head[::2].count(0) > head[1::2].count(0) else "utf-16-le"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise InputError("this is not readable text. Save it again as UTF-8.") from None
        text = data.decode("cp1252", errors="replace")
        warn(
            "The file is not UTF-8 and was read as Windows-1252. If a label looks wrong, save it "
            "as UTF-8."
        )
    if "\0" in text.rstrip("\0"):
        raise InputError("this is not a text file. Save it as UTF-8 text, or as .xlsx.")
    return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n").rstrip("\0\x1a")


def toml_value(value: Any) -> str:
    """A number, word, list or mapping as TOML writes it."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_toml_key(k)} = {toml_value(x)}" for k, x in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(toml_value, value))}]"
    whole = isinstance(value, float) and value.is_integer()
    return json.dumps(int(value) if whole else value, ensure_ascii=False)


def _toml_key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else json.dumps(key, ensure_ascii=False)
