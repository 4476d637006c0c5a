"""Reads a solver's solution file: that of MIPLIB, HiGHS, SCIP or CBC.

    MIPLIB    =obj= 12.5, then a name and a value on each line; # starts a comment
    SCIP      objective value: 12.5, then a name, a value and a remark in brackets
    HiGHS     a header, then the section "# Columns"; or the table of its pretty style
    CBC       Optimal - objective value 12.5, then a number, a name, a value and a reduced cost

A variable that is not listed is 0.
"""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import takewhile

from asipyomo.core.errors import InputError

Line = tuple[int, str]

_BEFORE_OBJECTIVE = (
    "=obj=",
    "objective",
    "objective value:",
    "# objective value =",
    ".* - objective value",
)
_OBJECTIVE = re.compile(rf"(?im)^(?:{'|'.join(_BEFORE_OBJECTIVE)})[ \t]+([-+.\d]\S*)$")
_INFEASIBLE = re.compile(
    r"(?im)^(=infeas=|(solution status: |model status:?\s+|integer )?infeasible)( - .*)?[ \t]*$"
)
_NO_VALUES = re.compile(
    r"(?im)^(no solution available|# primal solution values\nnone)|no integer solution"
)
_SKIPPED = re.compile(r"(?i)#|=obj=|objective value:|solution status:")


@dataclass(frozen=True)
class Solution:
    """`values` is None if the file says that there is no solution. CBC may list rows among them."""

    values: dict[str, float] | None = None
    objective: float | None = None
    says_infeasible: bool = False


def parse(text: str) -> Solution:
    text = "\n".join(" ".join(line.split()) for line in text.splitlines())
    lines = [(number, line) for number, line in enumerate(text.split("\n"), start=1) if line]
    if not lines:
        raise InputError("it is empty. Give the file into which the solver wrote its solution.")
    first, header = lines[0][1], text.partition("# Primal solution values")[0]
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
    return Solution(_values(entries), _number(number, claimed[1]) if claimed else None)


def _highs_columns(lines: list[Line]) -> Iterable[tuple[int, list[str]]]:
    start = next((k for k, (_, line) in enumerate(lines) if line.startswith("# Columns")), None)
    if start is None:
        raise InputError('it has no section "# Columns". Let HiGHS write its solution again.')
    listed = list(takewhile(lambda own: not own[1].startswith("#"), lines[start + 1 :]))
    count = re.search(r"\d+", lines[start][1])
    if count and int(count[0]) != len(listed):
        raise InputError(
            f"it announces {count[0]} columns and lists {len(listed)}, so it was cut or edited. "
            "Let HiGHS write it again."
        )
    return ((number, line.split()[:2]) for number, line in listed)


def _highs_table(lines: list[Line]) -> Iterable[tuple[int, list[str]]]:
    """Its columns are the index, a status, both bounds, the value, a dual, a type and the name."""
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
    try:
        if math.isfinite(value := float(word.replace("_", " "))):
            return value
    except ValueError:
        pass
    raise InputError(f"line {line} has {word!r:.40}. Write a finite number, with a decimal point.")
