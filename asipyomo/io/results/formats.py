"""Results as JSON, CSV and xlsx. Each file carries its format version and reads back whole.

A result is *details* (its fields, the instance, and how to read the policy) plus the policy's
table. JSON holds both as they are. CSV and xlsx show the table, and keep the details as JSON
beside it.
"""

import csv
import io
import json
import math
import re
from contextlib import suppress
from dataclasses import fields
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from asipyomo.core.arrays import Columns, length
from asipyomo.core.asking.decision import attach
from asipyomo.core.errors import AsipyomoError, InputError, TooLargeError, warn
from asipyomo.core.policy import listed
from asipyomo.core.policy.base import EDITED, Policy, TablePolicy
from asipyomo.core.problem.base import rule_of, with_rule
from asipyomo.core.result import Result
from asipyomo.core.route import DP, MIP
from asipyomo.core.rules.saved import SavedRule, as_data
from asipyomo.core.runtime.files import PathLike, output_path, shielded, unshielded, write_text
from asipyomo.io.decoding import decode, read_bytes
from asipyomo.io.instances import load
from asipyomo.io.results.additions import POLICY_SHEET, additions, csv_rows, objects_in
from asipyomo.io.results.edits import WINDOW, checksums, edited_columns, with_leading_zeros
from asipyomo.io.spreadsheet.writing import workbook

FORMAT_VERSION = 3  # adds a user's rule; 2 added compact tables, with the column type "ceiling"
_WITHOUT_RULE = 2  # other results keep this version, which more releases can read
ENDINGS = (".json", ".csv", ".xlsx")
_LEADING = ("format_version", "status", "objective")  # repeated in each row of a CSV file
_CHUNK = 30_000  # characters; a cell holds 32,767
_MOST_ROWS = 1_048_575
_EMPTY = {"level": -np.inf, "ceiling": np.inf}


def plain(value: Any) -> Any:
    """`value` in JSON's types. What is not a finite number becomes null."""
    if isinstance(value, dict):
        return {str(key): plain(entry) for key, entry in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, list | tuple):
        return [plain(entry) for entry in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def rows_of(table: Columns) -> list[dict[str, Any]]:
    return [dict(zip(table, row)) for row in zip(*(column.tolist() for column in table.values()))]


def shown(
    policy: Policy, period: int | None = None, *, compact: bool = False
) -> tuple[str, Columns]:
    """How to read the policy's table, and that table; the compact one if the other is long."""
    compact = compact or policy.is_long(period)
    table = _labelled(policy, policy.columns(period, compact=compact))
    return policy.describe(period, compact=compact), table


def _labelled(policy: Policy, table: Columns) -> Columns:
    """With the user's names for the periods."""
    if policy.problem is None or not policy.problem.period_labels:
        return table
    labels = np.array([*policy.problem.period_labels, ""])
    names = labels[np.minimum(table["period"], len(labels)) - 1]
    return {"period": table["period"], "label": names, **table}


def _document(result: Result) -> tuple[dict[str, Any], Columns]:
    rule = rule_of(result.problem)
    details = {"format_version": FORMAT_VERSION if rule else _WITHOUT_RULE, **result.to_dict()}
    details |= {"rule": as_data(rule, result.problem)} if rule else {}
    details |= {"instance": result.problem and result.problem.to_dict(), "policy": None}
    table: Columns = {}
    if result.policy is not None:
        try:
            description, table = shown(result.policy)
        except TooLargeError as error:
            warn(f"The result is saved without its policy. {error}")
        else:
            details["policy"] = {
                "rows": length(table),
                "form": result.policy.form,
                "description": description,
                "types": {name: _type(column) for name, column in table.items()},
                "edited": vars(result.policy).get("edited", False),
            }
            if not vars(result.policy).get("unchecked"):  # else they could vouch for an edit
                details["policy"]["checksums"] = checksums(table)
    return plain(details), table


def _type(column: np.ndarray) -> str:
    """In a "level" an empty cell means -inf, in a "ceiling" +inf, and in a "number" nothing."""
    if column.dtype.kind == "f":
        ends = (kind for kind, empty in _EMPTY.items() if (column == empty).any())
        return next(ends, "number")
    return "text" if column.dtype.kind == "U" else "integer"


def save(result: Result, path: PathLike) -> None:
    """Write a result with its policy and its problem, as .json, .csv or .xlsx.

    Raises
    ------
    InputError
        The file cannot be written, or holds something else that would be lost.

    Examples
    --------
    >>> import asipyomo
    >>> problem = asipyomo.load(demand=[10, 10], availability=[1, 0.5], holding_cost=1,
    ...                         backorder_cost=5)
    >>> from tempfile import TemporaryDirectory
    >>> with TemporaryDirectory() as folder:
    ...     asipyomo.save(asipyomo.solve(problem), f"{folder}/result.xlsx")
    ...     print(asipyomo.load_result(f"{folder}/result.xlsx").objective)
    10.0
    """
    if not isinstance(result, Result):
        raise InputError(
            f"save takes a Result, not {type(result).__name__}. Tables have to_frame()."
        )
    target = output_path(path, ENDINGS)
    require_no_additions(target)
    details, table = _document(result)
    rows = list(zip(*(plain(column) for column in table.values())))
    if target.suffix.lower() == ".json":
        write_text(target, json.dumps({**details, "table": plain(table)}, allow_nan=False))
        return
    text = json.dumps(details)
    chunks = [f"#{text[start : start + _CHUNK]}#" for start in range(0, len(text), _CHUNK)]
    if target.suffix.lower() == ".xlsx":
        _write_workbook(target, details, list(table), rows, chunks)
        return
    buffer = io.StringIO()
    writer = csv.writer(buffer, quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow([*_LEADING, *table, *(f"details_{k + 1}" for k in range(len(chunks)))])
    leading = [details[key] for key in _LEADING]
    for number, row in enumerate(rows or [()]):
        cells = [shielded(cell) if isinstance(cell, str) else cell for cell in row]
        writer.writerow([*leading, *cells, *(chunk if number == 0 else "" for chunk in chunks)])
    write_text(target, buffer.getvalue(), "utf-8-sig")


def require_no_additions(path: Path) -> None:
    """Refuse to replace a saved result to which its user has added something."""
    added = objects_in(path)
    with suppress(Exception):  # no such file, or no saved result
        details, cells = _read(path.suffix.lower(), read_bytes(path, math.inf))
        added += additions(path, details)
        if details["policy"] and _is_edited(details["policy"], cells):
            added.append("edits of its policy")
    if added:
        raise InputError(
            f"{path} holds more than a result: {', '.join(added[:3])}. That would be lost; choose "
            "another name."
        )


def _is_edited(about: dict[str, Any], cells: dict[str, Any]) -> bool:
    try:
        table, edited = _table(about, cells)
    except (InputError, ValueError, TypeError, LookupError):  # a word, a formula or a lost column
        return True
    return length(table) != about["rows"] or bool(set(edited) - {WINDOW})


def _write_workbook(
    target: Path, details: dict[str, Any], header: list[str], rows: list[Any], chunks: list[str]
) -> None:
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    def add(title: str, lines: list[Any]) -> None:
        page = book.create_sheet(title)
        for column in "ABCDEFGHIJ":
            page.column_dimensions[column].width = 18
        for line in lines:
            page.append(
                [ILLEGAL_CHARACTERS_RE.sub(" ", x) if isinstance(x, str) else x for x in line]
            )
        for cell in chain.from_iterable(page.iter_rows()):
            if isinstance(cell.value, str):
                cell.data_type = "s"  # never a formula

    figures = {k: v for k, v in details.items() if isinstance(v, str | float)}
    notes = [("note", note) for note in details["notes"]]
    with workbook(target) as book:
        add("result", [("format_version", details["format_version"]), *figures.items(), *notes])
        for part, start in enumerate(range(0, len(rows), _MOST_ROWS), start=1):
            title = "policy" if part == 1 else f"policy {part}"
            add(title, [header, *rows[start : start + _MOST_ROWS]])
        add("details", [[chunk] for chunk in chunks])


def load_result(path: PathLike) -> Result:
    """Read what `save` wrote.

    Returns
    -------
    Result
        With its problem. The policy comes back as a table. If that was edited, a warning says so,
        and the policy's `order` follows the table.

    Raises
    ------
    InputError
        The file is no saved result, or is of a newer format.

    Examples
    --------
    >>> import asipyomo
    >>> problem = asipyomo.load(demand=[10, 10], availability=[1, 0.5], holding_cost=1,
    ...                         backorder_cost=5)
    >>> from tempfile import TemporaryDirectory
    >>> with TemporaryDirectory() as folder:
    ...     asipyomo.save(asipyomo.solve(problem), f"{folder}/result.json")
    ...     print(asipyomo.load_result(f"{folder}/result.json").problem == problem)
    True
    """
    source = Path(path)
    try:
        details, table = _read(source.suffix.lower(), read_bytes(source, math.inf))
        if details["format_version"] > FORMAT_VERSION:
            raise InputError(
                f"it has format version {details['format_version']}. Upgrade asipyomo to read it."
            )
        return _restored(details, table)
    except AsipyomoError as error:
        raise InputError(f"{source}: {error}") from None
    except Exception:  # any other file fails somewhere on the way
        raise InputError(
            f"{source}: this is not a result that asipyomo saved, or it was edited."
        ) from None


def _read(ending: str, data: bytes) -> tuple[dict[str, Any], dict[str, Any]]:
    if ending == ".xlsx":
        from openpyxl import load_workbook

        book = load_workbook(io.BytesIO(data), read_only=True)
        chunks = [row[0] for row in book["details"].values]
        pages = [list(page.values) for page in book if POLICY_SHEET.fullmatch(page.title)]
        header, rows = pages[0][0] if pages else (), [row for page in pages for row in page[1:]]
        table = {
            name: [row[i] if i < len(row) else None for row in rows]
            for i, name in enumerate(header)
        }
    elif ending == ".csv":
        names, *lines = csv_rows(data)
        table = {name: [unshielded(line[i]) for line in lines] for i, name in enumerate(names)}
        chunks = [cells[0] for name, cells in table.items() if re.fullmatch(r"details_\d+", name)]
    else:
        details = json.loads(decode(data))
        return details, details.get("table", {})
    return json.loads("".join(chunk[1:-1] for chunk in chunks)), table


def _restored(details: dict[str, Any], cells: dict[str, Any]) -> Result:
    saved = {field.name: details[field.name] for field in fields(Result) if field.name in details}
    values: dict[str, Any] = {k: tuple(v) if isinstance(v, list) else v for k, v in saved.items()}
    values["problem"] = details["instance"] and load(details["instance"])
    if "rule" in details:
        problem = values["problem"]
        values["problem"] = with_rule(problem, SavedRule(details["rule"], problem.to_dict()))
    if about := details["policy"]:
        table, changed = _table(about, cells)
        if length(table) != about["rows"]:
            raise InputError("rows were added to its policy, or removed. Use the file as saved.")
        edited = bool(set(changed) - {WINDOW}) or about.get("edited", False)
        if WINDOW in changed:
            lost = (
                f"the windows in {WINDOW} were changed, as happens when a spreadsheet drops their "
                "leading zeros. To edit a policy in a spreadsheet, save the result as .xlsx."
            )
            if edited or about["form"] in listed.FORMS:
                raise InputError(lost)
            warn(f"In the saved policy, {lost}")
        if edited:
            warn(EDITED)
            values["notes"] = tuple(dict.fromkeys([*values.get("notes", ()), EDITED]))
            values["first_order"] = None
        if about["form"] in listed.FORMS:
            values["policy"] = listed.ListedPolicy.from_columns(table)
        else:
            values["policy"] = TablePolicy(table, about["form"], about["description"])
            values["policy"].edited = edited
            # A lattice's table differs from that of the DP, which is what solves again.
            values["policy"].unchecked = "checksums" not in about and values["method"] != MIP
        attach(values["policy"], values["problem"])
        if about["form"] not in ("by node", *listed.FORMS):  # the lattice decides as the DP does
            values["policy"].method = DP if values["method"] == MIP else values["method"]
    return Result(**values)


def _table(about: dict[str, Any], cells: dict[str, Any]) -> tuple[Columns, list[str]]:
    """The policy's table, and the names of the columns that were changed since it was saved."""
    table = {name: _column(cells[name], kind) for name, kind in about["types"].items()}
    table.pop("label", None)
    saved = about.get("checksums", {})
    table = with_leading_zeros(table, saved)
    return table, edited_columns(table, saved)


def _number(cell: Any) -> float:
    """A comma is a decimal mark, unless it could as well separate thousands."""
    if isinstance(cell, str) and re.fullmatch(r"\s*-?[1-9]\d{0,2},\d{3}\s*", cell):
        raise InputError(f"{cell!r} could mean two numbers. Write it with a point, or use .xlsx.")
    return float(cell.replace(",", ".") if isinstance(cell, str) else cell)


def _column(cells: list[Any], kind: str) -> np.ndarray:
    if kind == "text":
        return np.array(["" if cell is None else str(cell) for cell in cells])
    empty = _EMPTY.get(kind, np.nan)
    numbers = np.array([empty if cell in (None, "") else _number(cell) for cell in cells])
    return numbers.astype(int) if kind == "integer" else numbers
