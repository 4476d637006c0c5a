"""The commands that solve one instance and show it."""

import sys
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from asipyomo.analysis import models, solving
from asipyomo.analysis.check import cross_check
from asipyomo.analysis.check.verdict import CheckReport
from asipyomo.cli import options as o
from asipyomo.cli.output import say, show_columns, show_figures, show_json, show_table
from asipyomo.core.errors import InputError, suggestion
from asipyomo.core.result import Result, pieces_of
from asipyomo.core.route import AUTO
from asipyomo.core.runtime.files import bundled, output_path, write_text
from asipyomo.core.runtime.solver_log import logging_to
from asipyomo.io.instances import json_schema, load
from asipyomo.io.results import formats as results
from asipyomo.io.spreadsheet import writing

Out = Annotated[Path | None, typer.Option(help="Save the result as .json, .csv or .xlsx.")]


def check_code(report: CheckReport) -> int:
    if report.interrupted:
        return 130
    return 3 if report.infeasible and report.ok else int(not report.ok)


def exit_code(result: Result) -> int:
    return 130 if result.interrupted else 3 if result.objective is None else 0


def check(
    file: Annotated[
        Path | None, typer.Argument(help="An instance; left out, a bundled example.")
    ] = None,
    changes: o.Set = None,
    time_limit: o.TimeLimit = 30,
    rules: o.Rules = None,
    as_json: o.Json = False,
) -> None:
    """Solve by every route that applies, and compare costs and decisions."""
    if file is None:
        say("Checking the bundled example; `asipyomo example` prints it.", error=True)
    report = cross_check.check(
        o.read(file or bundled("starter.toml"), changes, rules), time_limit=time_limit
    )
    if as_json:
        show_json(report.to_dict())
    else:
        show_table(report.shown_rows())
        say("\n" + "\n".join(report.remarks()))
    raise typer.Exit(check_code(report))


def solve(
    file: o.File,
    changes: o.Set = None,
    method: o.Method = AUTO,
    formulation: o.Formulation = None,
    time_limit: o.TimeLimit = None,
    rules: o.Rules = None,
    warm_start: Annotated[
        bool, typer.Option("--warm-start", help="Start HiGHS from the DP's policy.")
    ] = False,
    solver_options: Annotated[
        str, typer.Option("--options", metavar="A=1,B=2", help="HiGHS options.")
    ] = "",
    seed: o.Seed = 0,
    tee: Annotated[
        bool, typer.Option("--tee", help="Show the solver's log on standard error.")
    ] = False,
    log_file: Annotated[
        Path | None, typer.Option(help="Add the solver's log to this file.")
    ] = None,
    out: Out = None,
    as_json: o.Json = False,
) -> None:
    """Find the optimal cost and the first order."""
    _check_output(out, file)
    with logging_to(sys.stderr if tee else None):
        result = solving.solve(
            o.read(file, changes, rules),
            method,
            formulation=formulation,
            time_limit=time_limit,
            warm_start=warm_start,
            solver_options=o.option_set(solver_options),
            seed=seed,
            log_file=log_file,
        )
    try:
        if as_json:
            show_json(result.to_dict())
        else:
            show_figures(result.summary(), result.notes)
    finally:  # a closed pipe must not cost the file
        if out:
            results.save(result, out)
    raise typer.Exit(exit_code(result))


def _check_output(out: Path | None, source: Path) -> None:
    if out and output_path(out, results.ENDINGS).exists():
        try:
            results.load_result(out)
        except InputError:
            what = (
                "the instance" if source.exists() and out.samefile(source) else "not a saved result"
            )
            raise InputError(f"{out} is {what}, and would be lost. Choose another --out.") from None
        results.require_no_additions(out)


def policy(
    file: o.File,
    changes: o.Set = None,
    period: Annotated[int | None, typer.Option(help="Show this period only.")] = None,
    method: o.Method = AUTO,
    formulation: o.Formulation = None,
    time_limit: o.TimeLimit = None,
    rules: o.Rules = None,
    rows: o.Rows = 200,
    compact: Annotated[
        bool, typer.Option("--compact", help="List ranges of inventory, even in a short table.")
    ] = False,
    pieces: Annotated[
        bool, typer.Option("--pieces", help="List what a --rule compiles to, in place of a policy.")
    ] = False,
    out: Out = None,
    as_json: o.Json = False,
) -> None:
    """Show what to order in each period and state."""
    if pieces:
        if out:
            raise InputError("--pieces solves nothing, so there is no result for --out to save.")
        found = pieces_of(o.read(file, changes, rules), 1 if period is None else period)
        _show_pieces(found, rows, as_json)
        return
    _check_output(out, file)
    result = solving.solve(
        o.read(file, changes, rules), method, formulation=formulation, time_limit=time_limit
    )
    if out:
        results.save(result, out)
    text, table = (
        results.shown(result.policy, period, compact=compact) if result.policy else (None, {})
    )
    if as_json:
        listed = results.rows_of(table) if result.policy else None
        show_json({**result.to_dict(), "description": text, "policy": listed})
    elif result.policy is None:
        show_figures(result.summary(), result.notes)
    else:
        head = f"Status {result.status}, objective {result.objective:.10g}."
        say("\n".join([head, *result.notes, f"{text}\n"]))
        show_columns(table, rows)
    raise typer.Exit(exit_code(result))


def _show_pieces(found: list[dict[str, Any]], rows: int, as_json: bool) -> None:
    if as_json:
        show_json(found)
        return
    say("An order or an inventory in the range from ... to costs fixed + unit times its size.\n")
    if found:
        show_columns({k: np.array([row[k] for row in found], object) for k in found[0]}, rows)


def tree(
    file: o.File,
    changes: o.Set = None,
    rows: o.Rows = 200,
    as_json: o.Json = False,
) -> None:
    """List the nodes of the scenario tree."""
    built = models.scenario_tree(o.read(file, changes))
    if as_json:
        show_json(
            {
                "nodes": len(built),
                "scenarios": len(built.leaves),
                "tree": results.rows_of(built.columns()),
            }
        )
        return
    say(f"{len(built):,} nodes and {len(built.leaves):,} scenarios over {built.periods} periods.\n")
    show_columns(built.columns(), rows)


def example(
    file: Annotated[
        Path | None,
        typer.Argument(help="A .toml, .xlsx or .csv file to write; left out, it is printed."),
    ] = None,
    name: Annotated[str, typer.Option(help="Which example; see --list.")] = "starter",
    listing: Annotated[bool, typer.Option("--list", help="List the examples.")] = False,
    schema: Annotated[
        bool, typer.Option("--schema", help="Print the JSON Schema instead.")
    ] = False,
) -> None:
    """Write a commented starter file."""
    texts = {
        path.stem: path.read_text(encoding="utf-8") for path in sorted(bundled().glob("*.toml"))
    }
    if schema:
        show_json(json_schema())
    elif listing:
        show_figures({key: text.splitlines()[0].lstrip("# ") for key, text in texts.items()})
    elif name not in texts:
        raise InputError(f"Unknown example {name!r}. {suggestion(name, texts)}")
    elif file is None:
        say(texts[name].rstrip())
    elif output_path(file, [".toml", *writing.ENDINGS]).exists():
        raise InputError(f"{file} exists already. Choose another name, or remove it first.")
    else:
        if file.suffix.lower() in writing.ENDINGS:
            writing.write(load(bundled(f"{name}.toml")), file)
        else:
            write_text(file, texts[name])
        say(f"Wrote {file}. Next: asipyomo check {file}", error=True)
