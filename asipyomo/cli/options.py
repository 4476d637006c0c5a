"""Arguments and flags that several commands share."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any

import typer

from asipyomo.core.errors import InputError
from asipyomo.core.limits import limits
from asipyomo.core.problem.base import Problem
from asipyomo.io.instances import is_table_key, load, parse_value


def _set_limit(context: typer.Context, parameter: typer.CallbackParam, value: float | None) -> None:
    if value is not None:
        context.with_resource(limits(**{str(parameter.name): value}))


def _limit(text: str) -> Any:
    return typer.Option(help=text, callback=_set_limit, rich_help_panel="Size limits")


File = Annotated[Path, typer.Argument(help="An instance: TOML, JSON, CSV, TSV or xlsx.")]
Set = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Set or replace a key.")
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Method = Annotated[str, typer.Option(help="auto, dp, closed-form, mip, heuristic or rolling.")]
Formulation = Annotated[str | None, typer.Option(help="big-m, facility-location or lattice.")]
TimeLimit = Annotated[float | None, typer.Option(help="Seconds for each solve.")]
Seed = Annotated[int, typer.Option(help="Seed of the random paths.")]
Rows = Annotated[int, typer.Option(min=0, help="Most rows to print; 0 prints all.")]
MaxNodes = Annotated[float | None, _limit("Nodes of a scenario tree.")]
MaxEntries = Annotated[float | None, _limit("Matrix entries of a model.")]
MaxMegabytes = Annotated[float | None, _limit("Memory of a recursion.")]


def split(assignment: str, flag: str) -> tuple[str, str]:
    key, equals, text = assignment.partition("=")
    if not equals or not key.strip():
        raise InputError(f"{flag} takes KEY=VALUE, not {assignment!r}.")
    return key.strip(), text.strip()


def assignments(given: Iterable[str] | None, flag: str = "--set") -> dict[str, Any]:
    pairs = (split(assignment, flag) for assignment in given or ())
    return {key: text if is_table_key(key) else parse_value(text) for key, text in pairs}


def option_set(text: str) -> dict[str, Any]:
    """``a=1,b=off`` as a mapping; ``default`` is none."""
    return {} if text in ("", "default") else assignments(re.split(r"\s*,\s*", text), "--options")


def read(file: Path, changes: list[str] | None) -> Problem:
    return load(file, **assignments(changes))
