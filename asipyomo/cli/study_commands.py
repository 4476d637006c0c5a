"""The commands for studies: explain, value, simulate, plot, report and reproduce."""

from collections import Counter
from pathlib import Path
from typing import Annotated, Any, cast

import typer

from asipyomo.analysis import solving
from asipyomo.analysis.check import cross_check
from asipyomo.analysis.reproduce import reproduce as recompute
from asipyomo.analysis.studies import simulation
from asipyomo.analysis.studies.value import value_of_information
from asipyomo.cli import options as o
from asipyomo.cli.output import say, show_figures, show_json, show_table
from asipyomo.cli.solve_commands import check_code
from asipyomo.core.errors import InputError, UnsupportedError
from asipyomo.core.problem.base import Problem
from asipyomo.core.route import AUTO
from asipyomo.core.runtime.files import output_path, write_text

Function = Annotated[
    str | None, typer.Option("--policy", metavar="FILE.py:FUNCTION", help="A policy of your own.")
]


def _policy(problem: Problem, method: o.Method, function: str | None) -> Any:
    if function is None:
        result = solving.solve(problem, method)
        if result.interrupted:
            raise KeyboardInterrupt
        if result.policy is None:
            show_figures(result.summary(), result.notes)
            raise typer.Exit(3)
        return result
    if method != AUTO:
        raise InputError(f"--policy takes FILE.py:FUNCTION, and no --method; got {method!r}.")
    return o.named_in_file(function, "--policy")


def explain(
    file: o.File,
    period: Annotated[int, typer.Option(help="The period, counted from 1.")] = 1,
    supply_ahead: Annotated[
        str | None, typer.Option(help="The announced periods, such as 01; by default all outages.")
    ] = None,
    changes: o.Set = None,
    as_json: o.Json = False,
) -> None:
    """Work through K(w) or Algorithm A step by step, to compare with a calculation by hand."""
    from asipyomo.families.asi.closed_form import ClosedForm, steps

    problem = o.read(file, changes)
    try:
        form = ClosedForm(problem)  # type: ignore[arg-type]
    except UnsupportedError as refusal:
        has_setups = "fixed_cost" in problem.keys_in_use()
        mend = "Add --set fixed_cost=0" if has_setups else "Change those keys"
        raise UnsupportedError(
            f"{refusal} {mend} to see its steps; `asipyomo order` gives the order of any problem."
        ) from None
    if as_json:
        show_json(steps(form, period, supply_ahead))
    else:
        say(form.explain(period, supply_ahead))


def value(
    file: o.File,
    changes: o.Set = None,
    max_window: Annotated[int | None, typer.Option(help="The longest window to compare.")] = None,
    time_limit: o.TimeLimit = 60,
    rules: o.Rules = None,
    as_json: o.Json = False,
) -> None:
    """Show what information is worth."""
    worth = value_of_information(
        o.read(file, changes, rules), max_window=max_window, time_limit=time_limit
    )
    if as_json:
        show_json(worth.to_dict())
    else:
        if worth.rows:
            digits = [
                {
                    k: f"{v:.{2 if 'percent' in k else 4}f}" if isinstance(v, float) else v
                    for k, v in row.items()
                }
                for row in worth.rows
            ]
            show_table(digits)
            say()
        show_figures(worth.summary(), worth.notes)
    raise typer.Exit(3 if worth.optimum is None else 0)


def simulate(
    file: o.File,
    changes: o.Set = None,
    method: o.Method = AUTO,
    function: Function = None,
    rules: o.Rules = None,
    paths: Annotated[int, typer.Option(help="How many paths to run.")] = 10_000,
    seed: o.Seed = 0,
    show_path: Annotated[int | None, typer.Option(help="Also list this path, from 0.")] = None,
    as_json: o.Json = False,
) -> None:
    """Run a policy on random paths."""
    problem = o.read(file, changes, rules)
    run = simulation.simulate(problem, _policy(problem, method, function), paths=paths, seed=seed)
    path = None if show_path is None else run.path_rows(show_path)
    if as_json:
        show_json({**run.to_dict(), "path": path})
        return
    show_figures(run.summary(), run.notes)
    if path:
        say()
        show_table(path)


def plot(
    kind: Annotated[
        str, typer.Argument(help="tree, lattice, policy, cost, value, fan, demand or pieces.")
    ],
    file: o.File,
    out: Annotated[
        Path | None, typer.Option(help="A .png or .svg file; by default FILE-KIND.png.")
    ] = None,
    changes: o.Set = None,
    method: o.Method = AUTO,
    function: Function = None,
    rules: o.Rules = None,
    period: Annotated[int | None, typer.Option(help="For 'cost' and 'pieces'.")] = None,
    window: Annotated[
        str | None, typer.Option(help="For 'cost': the supply ahead, such as 01.")
    ] = None,
) -> None:
    """Draw a picture."""
    from asipyomo.io import plots

    problem, out = o.read(file, changes, rules), out or Path(f"{file.stem}-{kind}.png")
    policy = None if method == AUTO and function is None else _policy(problem, method, function)
    plots.plot(
        problem, cast(plots.PlotKind, kind), out, policy=policy, period=period, window=window
    )
    say(f"Wrote {out}.", error=True)


def report(
    file: o.File,
    out: Annotated[
        Path | None, typer.Option(help="The page; by default FILE's name with .html.")
    ] = None,
    changes: o.Set = None,
    time_limit: o.TimeLimit = 30,
    rules: o.Rules = None,
) -> None:
    """Write one HTML page with the answer, the plots, the policy, the check and the problem."""
    from asipyomo.io.report.page import page

    out = output_path(out or Path(f"{file.stem}.html"), [".html", ".htm"])
    problem = o.read(file, changes, rules)
    checked = cross_check.check(problem, time_limit=time_limit)
    write_text(out, page(problem, checked, file.name, time_limit))
    say(f"Wrote {out}. {checked.remarks()[-1]}", error=True)
    raise typer.Exit(check_code(checked))


def reproduce(
    sources: Annotated[
        list[str] | None,
        typer.Argument(
            help="atasoy, gallego-ozer, jaksic-marinc, jaksic-rusjan or li; by default all."
        ),
    ] = None,
    every: Annotated[
        bool, typer.Option("--all", help="List every cell, not only those that differ.")
    ] = False,
    as_json: o.Json = False,
) -> None:
    """Recompute the papers' tables beside their printed figures."""
    cells = recompute(sources or [])
    if as_json:
        show_json(cells)
    else:
        listed = [cell for cell in cells if every or cell["verdict"] not in ("match", "consistent")]
        show_table(
            [
                {key: f"{x:.6g}" if isinstance(x, float) else x for key, x in cell.items()}
                for cell in listed
            ]
        )
        counts: dict[tuple[str, str], Counter[str]] = {}
        for cell in cells:
            counts.setdefault((cell["source"], cell["table"]), Counter())[cell["verdict"]] += 1
        verdicts = ("match", "consistent", "documented", "not-reproduced", "MISMATCH")
        say()
        show_table(
            [
                {
                    "source": source,
                    "table": table,
                    "cells": count.total(),
                    **{v.lower(): count[v] for v in verdicts},
                }
                for (source, table), count in counts.items()
            ]
        )
        say(
            "\nReproduced: a match, or consistent within sampling error.\n"
            "An error of the source: documented, and proven by a second route.\n"
            "Not reproduced: the source leaves out too much to tell who is right.\n"
            "A derived figure follows from a claim of the source, which does not print it."
        )
    raise typer.Exit(int(any(cell["verdict"] == "MISMATCH" for cell in cells)))
