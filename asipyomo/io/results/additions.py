"""Finds what a user has added to a saved result, so that saving again does not destroy it."""

import csv
import io
import json
import math
import re
import zipfile
import zlib
from dataclasses import fields
from pathlib import Path
from typing import Any

from asipyomo.core.result import Result
from asipyomo.io.decoding import decode, read_bytes

POLICY_SHEET = re.compile(r"policy( \d+)?")
_FIELDS = {"format_version", "instance", "rule", "table", "note", *(x.name for x in fields(Result))}
_PARTS = {  # of a workbook's archive
    "xl/chartsheets/": "a chart sheet",
    "xl/charts/": "a chart",
    "xl/comments": "a comment",
    "xl/threadedComments/": "a comment",
    "xl/drawings/drawing": "a drawing",
    "xl/pivotTables/": "a pivot table",
    "xl/tables/": "a named table",
}
_ELEMENTS = {  # of its sheets
    b"<hyperlink ": "a link",
    b"<dataValidation ": "a rule for input",
    b"<cfRule ": "a conditional format",
    b"<f>": "a formula",
}


def csv_rows(data: bytes) -> list[list[str]]:
    """Those that hold something. A spreadsheet may have saved them with another delimiter."""
    text = decode(data)
    delimiter = re.search(r"[,;\t]", text)
    rows = csv.reader(io.StringIO(text), delimiter=delimiter[0] if delimiter else ",")
    return [row for row in rows if "".join(row).strip()]


def objects_in(path: Path) -> list[str]:
    """In words, what a workbook holds beside the values of its cells."""
    try:
        with zipfile.ZipFile(path) as book:
            names = book.namelist()
            sheets = [book.read(name) for name in names if name.startswith("xl/worksheets/")]
    except (OSError, zipfile.BadZipFile, zlib.error):
        return []
    found = [what for part, what in _PARTS.items() if any(n.startswith(part) for n in names)]
    found += [what for tag, what in _ELEMENTS.items() if any(tag in sheet for sheet in sheets)]
    if "a chart" in found and "a drawing" in found:  # each chart lies in one
        found.remove("a drawing")
    return list(dict.fromkeys(found))


def additions(path: Path, details: dict[str, Any]) -> list[str]:
    """In words, the parts of the file that `save` did not write. `details` are its own."""
    data, ending = read_bytes(path, math.inf), path.suffix.lower()
    columns = {*_FIELDS, *(details["policy"] or {"types": ()})["types"]}
    if ending == ".json":
        return [f"the key {key!r}" for key in json.loads(decode(data)) if key not in _FIELDS]
    if ending == ".csv":
        return _beyond(csv_rows(data), columns)
    from openpyxl import load_workbook

    found = []
    for page in load_workbook(io.BytesIO(data), read_only=True):
        if POLICY_SHEET.fullmatch(page.title):
            found += _beyond(list(page.values), columns)
        elif page.title not in ("result", "details"):
            found.append(f"the sheet {page.title!r}")
        elif any(_is_foreign(page.title, row) for row in page.values):
            found.append(f"cells on the sheet {page.title!r}")
    return found


def _filled(cells: Any) -> bool:
    return any(cell not in (None, "") for cell in cells)


def _is_foreign(sheet: str, row: tuple[Any, ...]) -> bool:
    if sheet == "details":
        return _filled(row[1:])
    return _filled(row[2:]) or (_filled(row) and row[0] not in _FIELDS)


def _beyond(rows: list[Any], columns: set[str]) -> list[str]:
    own = [
        str(name) in columns or bool(re.fullmatch(r"details_\d+", str(name))) for name in rows[0]
    ]
    places = {k for row in rows for k, cell in enumerate(row) if cell not in (None, "")}
    return [f"column {k + 1}" for k in sorted(places) if k >= len(own) or not own[k]]
