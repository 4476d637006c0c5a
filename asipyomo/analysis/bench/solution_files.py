"""Reads a solver's solution file: that of MIPLIB, HiGHS in any of its styles, SCIP or CBC.

    MIPLIB    =obj= 12.5, then a name and a value on each line; # starts a comment
    SCIP      objective value: 12.5, then a name, a value and a remark in brackets
    HiGHS     a header, then the section "# Columns"; or the table of its pretty style; or, in its
              old style, the values alone
    GLPK      as HiGHS writes it: lines that start with j and have no names, or a table
    CBC       Optimal - objective value 12.5, then a number, a name, a value and a reduced cost

A variable that is not listed is 0.
"""

import math
import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from itertools import takewhile

from asipyomo.core.errors import InputError
from asipyomo.core.tolerances import SIX_DIGITS

Line = tuple[int, str]

_BEFORE_OBJECTIVE = "=obj=|objective|objective value:|# objective value =|.* - objective value"
_OBJECTIVE = re.compile(rf"(?im)^(?:{_BEFORE_OBJECTIVE})[ \t]+([-+.\d]\S*)$")
_INFEASIBLE = re.compile(
    r"(?im)^(=infeas=|(solution status: |model status:?\s+|integer )?infeasible)( - .*)?[ \t]*$"
)
_NO_VALUES = re.compile(
    r"(?im)^(no solution available|# primal solution values\nnone)|no integer solution"
)
_SKIPPED = re.compile(r"(?i)#|=obj=|objective value:|solution status:")


@dataclass(frozen=True)
class Solution:
    """What a solution file says. `values` is None if there are none; CBC may add rows to them.

    A style without names gives the values `in_order` instead. `rounding` is the share by which
    writing them may have moved them.
    """

    values: dict[str, float] | None = None
    objective: float | None = None
    says_infeasible: bool = False
    in_order: list[float] | None = None
    rounding: float = 0.0


def parse(text: str) -> Solution:
    text = "\n".join(" ".join(line.split()) for line in text.splitlines())
    lines = [(number, line) for number, line in enumerate(text.split("\n"), start=1) if line]
    if not lines:
        raise InputError("it is empty. Give the file into which the solver wrote its solution.")
    first, header = lines[0][1], text.partition("# Primal solution values")[0]
    if "Number of columns and rows" in first:
        return _highs_old(lines)
    if re.match(r"(c )?Problem:", first):
        return _glpk(lines)
    if (infeasible := bool(_INFEASIBLE.search(header))) or _NO_VALUES.search(text):
        return Solution(says_infeasible=infeasible)
    if first == "Model status":
        entries = _highs_columns(lines)
    elif first == "Columns":
        entries = _highs_table(lines)
    elif " - objective value" in first:
        entries = ((n, line.removeprefix("**").split()[1:3]) for n, line in lines[1:])
    else:
        own = ((n, line) for n, line in lines if not _SKIPPED.match(line))
        entries = ((n, re.sub(r"\s\(obj:.*", "", line).split()) for n, line in own)
    claimed = _OBJECTIVE.search(text)
    number = text.count("\n", 0, claimed.start()) + 1 if claimed else 0
    objective = _number(number, claimed[1]) if claimed else None
    return Solution(_values(entries), objective, rounding=SIX_DIGITS if first == "Columns" else 0)


def _highs_old(lines: list[Line]) -> Solution:
    """Read HiGHS's old style: a header, then a value a line, perhaps with a dual and a status."""
    if not any(line == "T Primal solution" for _, line in lines[:4]):
        return Solution()
    listed = list(takewhile(lambda own: own[1] != "Rows", lines[5:]))
    _require_count(lines[0][1], len(listed))
    return Solution(in_order=[_number(number, line.split()[0]) for number, line in listed])


def _glpk(lines: list[Line]) -> Solution:
    """Read either style of GLPK. Both have one header, which the raw one marks as a comment."""
    parts = ((number, *line.removeprefix("c ").partition(":")) for number, line in lines[:6])
    header = {name: (number, rest.strip()) for number, name, _, rest in parts}
    if not header.keys() >= {"Columns", "Status", "Objective"}:
        raise InputError("its header was cut or edited. Let the solver write it again.")
    status = header["Status"][1]
    if not status.endswith(("OPTIMAL", "FEASIBLE")) or status.startswith("INFEASIBLE"):
        return Solution(says_infeasible=status in ("INTEGER EMPTY", "INFEASIBLE (FINAL)"))
    number, words = header["Objective"]
    objective = _number(number, words.rpartition("=")[2].partition("(")[0].strip())
    if not lines[0][1].startswith("c "):
        values = _values(_glpk_table(lines))
        _require_count(header["Columns"][1], len(values))
        return Solution(values, objective, rounding=SIX_DIGITS)
    columns = [(n, re.sub(r"^j \d+ ([a-z] )?", "", line)) for n, line in lines if line[:2] == "j "]
    _require_count(header["Columns"][1], len(columns))
    return Solution(None, objective, in_order=[_number(n, own.split()[0]) for n, own in columns])


def _glpk_table(lines: list[Line]) -> Iterable[tuple[int, list[str]]]:
    """Read rows of a number, a name, perhaps a status, and a value. A long name ends its line."""
    start = next((k for k, (_, line) in enumerate(lines) if "Column name" in line), len(lines))
    rest = takewhile(lambda own: not own[1].endswith("conditions:"), lines[start + 2 :])
    for number, line in rest:
        words = line.split()
        if len(words) == 2:
            words += next(rest, (0, ""))[1].split()
        figures = [word for word in words[2:] if word not in ("*", "B", "NL", "NU", "NF", "NS")]
        yield number, [*words[1:2], *figures[:1]]


def _require_count(announcement: str, listed: int) -> None:
    count = re.search(r"\d+", announcement)
    if count and int(count[0]) != listed:
        raise InputError(
            f"it announces {count[0]} columns and lists {listed}, so it was cut or edited. "
            "Let the solver write it again."
        )


def _highs_columns(lines: list[Line]) -> Iterable[tuple[int, list[str]]]:
    start = next((k for k, (_, line) in enumerate(lines) if line.startswith("# Columns")), None)
    if start is None:
        raise InputError('it has no section "# Columns". Let HiGHS write its solution again.')
    listed = list(takewhile(lambda own: not own[1].startswith("#"), lines[start + 1 :]))
    _require_count(lines[start][1], len(listed))
    return ((number, line.split()[:2]) for number, line in listed)


def _highs_table(lines: list[Line]) -> Iterable[tuple[int, list[str]]]:
    """Read HiGHS's table of index, status, both bounds, value, dual, type and name."""
    for number, line in takewhile(lambda own: own[1] != "Rows", lines[2:]):
        *figures, name = line.split()
        numbers = [word for word in figures[1:] if re.fullmatch(r"[-+.\de]+|-?inf", word)]
        yield number, [name, *numbers[2:3]]


def _values(entries: Iterable[tuple[int, list[str]]]) -> dict[str, float]:
    values: dict[str, float] = {}
    for number, words in entries:
        if len(words) != 2:
            raise InputError(
                f"line {number} is not a name and a value. Give a file as HiGHS, SCIP or CBC "
                "writes it, or one with a variable's name and its value on each line."
            )
        if words[0] in values:
            raise InputError(f"line {number} gives {words[0]} a second value. Keep one.")
        values[words[0]] = _number(number, words[1])
    return values


def _number(line: int, word: str) -> float:
    with suppress(ValueError):
        if math.isfinite(value := float(word.replace("_", " "))):
            return value
    raise InputError(f"line {line} has {word!r:.40}. Write a finite number, with a decimal point.")
