"""Arguments and flags that several commands share."""

import inspect
import re
import runpy
from collections.abc import Callable, Collection, Iterable
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from asipyomo.core.errors import InputError, suggestion
from asipyomo.core.limits import limits
from asipyomo.core.problem.base import Problem
from asipyomo.core.route import FormulationName, MethodName
from asipyomo.io.instances import is_table_key, load, parse_value

File = Annotated[Path, typer.Argument(help="An instance: TOML, JSON, CSV, TSV or xlsx.")]
Set = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Set or replace a key.")
]
Rules = Annotated[
    list[str] | None,
    typer.Option(
        "--rule",
        metavar="FILE.py:NAME",
        help="A function rule(b, t) for every period; repeat it for several. The file is run.",
    ),
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]
if TYPE_CHECKING:  # the library tests these names itself, and its errors say more than Typer's
    Method = MethodName
    Formulation = FormulationName | None
else:
    Method = Annotated[str, typer.Option(help="auto, dp, closed-form, mip, heuristic or rolling.")]
    Formulation = Annotated[
        str | None, typer.Option(help="big-m, facility-location, lattice or policy-mix.")
    ]
TimeLimit = Annotated[float | None, typer.Option(help="Seconds for each solve.")]
Seed = Annotated[int, typer.Option(help="Seed of the random paths.")]
Rows = Annotated[int, typer.Option(min=0, help="Most rows to print; 0 prints all.")]
LIMITS = {
    "max_nodes": "Nodes of a scenario tree.",
    "max_entries": "Matrix entries of a model.",
    "max_megabytes": "Memory of a recursion.",
}


def with_limits(command: Callable[..., None], names: Collection[str]) -> Callable[..., None]:
    """`command` with a flag for each of these size limits, which hold while it runs."""

    @wraps(command)
    def limited(**arguments: Any) -> None:
        with limits(**{name: arguments.pop(name) for name in names}):
            command(**arguments)

    own = inspect.signature(command)
    flags = [
        inspect.Parameter(
            name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=_flag(name)
        )
        for name in names
    ]
    signature = own.replace(parameters=[*own.parameters.values(), *flags])
    limited.__annotations__ = {x.name: x.annotation for x in signature.parameters.values()}
    vars(limited)["__signature__"] = signature
    return limited


def _flag(name: str) -> object:
    return Annotated[float | None, typer.Option(help=LIMITS[name], rich_help_panel="Size limits")]


def split(assignment: str, flag: str) -> tuple[str, str]:
    key, equals, text = assignment.partition("=")
    if not equals or not key.strip():
        raise InputError(f"{flag} takes KEY=VALUE, not {assignment!r}.")
    return key.strip(), text.strip()


def assignments(given: Iterable[str] | None, flag: str = "--set") -> dict[str, Any]:
    pairs = (split(assignment, flag) for assignment in given or ())
    return {key: text if _is_text(key, text) else parse_value(text) for key, text in pairs}


def _is_text(key: str, text: str) -> bool:
    """The name of a state stays as it is typed, even if it looks like a number."""
    names = key in ("state", "states_ahead", "start") and not text.startswith(("{", "[", '"'))
    return is_table_key(key) or (names and (key, text) != ("start", "none"))


def option_set(text: str) -> dict[str, Any]:
    """``a=1,b=off`` as a mapping; ``default`` is none."""
    return {} if text in ("", "default") else assignments(re.split(r"\s*,\s*", text), "--options")


def read(file: Path, changes: list[str] | None, rules: list[str] | None = None) -> Problem:
    problem = load(file, **assignments(changes))
    if not rules:
        return problem
    from asipyomo.modeling.build import fold
    from asipyomo.modeling.rules.block import EachPeriod

    found = [named_in_file(rule, "--rule") for rule in rules]
    return fold(problem, [x if isinstance(x, EachPeriod) else EachPeriod(x) for x in found])[0]


def named_in_file(text: str, flag: str) -> Any:
    """Run the file of ``FILE.py:NAME``, and give what has that name in it."""
    path, _, name = text.rpartition(":")
    if not Path(path).is_file():
        raise InputError(f"{flag} takes FILE.py:NAME of an existing file; got {text!r}.")
    try:
        names = runpy.run_path(path)
    except Exception as error:
        raise InputError(f"Cannot get the function {name!r} from {path}: {error!r}.") from None
    if name not in names:
        functions = [key for key, x in names.items() if callable(x) and not inspect.isclass(x)]
        advice = suggestion(name, functions) if functions else "It has no function."
        raise InputError(f"Cannot get the function {name!r} from {path}. {advice}")
    return names[name]
