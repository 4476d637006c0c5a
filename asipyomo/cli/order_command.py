"""The command that says what to order in one state."""

from typing import Annotated

import typer

from asipyomo.analysis import solving
from asipyomo.analysis.horizon import EndOfHorizon, end_of_horizon_in_state
from asipyomo.analysis.own_rules import RuleCost
from asipyomo.cli import options as o
from asipyomo.cli.output import say, show_figures, show_json
from asipyomo.cli.solve_commands import exit_code
from asipyomo.core.asking.decision import ask, read_state
from asipyomo.core.errors import InputError
from asipyomo.core.family import system_of
from asipyomo.core.result import caveats
from asipyomo.core.route import AUTO
from asipyomo.io.report.reasons import explained, position_in_words


def order(
    file: o.File,
    period: Annotated[int, typer.Option(help="The period, counted from 1.")] = 1,
    inventory: Annotated[
        float | None,
        typer.Option(help="The position: net stock plus goods on order; in period 1, the file's."),
    ] = None,
    on_hand: Annotated[
        float | None,
        typer.Option(help="Net stock alone, in place of --inventory; negative for a backlog."),
    ] = None,
    open_orders: Annotated[
        list[float] | None,
        typer.Option(
            "--open-order", help="What arrives in this period; repeat it for each later one."
        ),
    ] = None,
    supply_ahead: Annotated[
        str | None, typer.Option(help="The announced periods, such as 0111; 1 is supply.")
    ] = None,
    state: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=VALUE", help="Another part of the state, such as a counter."),
    ] = None,
    changes: o.Set = None,
    method: o.Method = AUTO,
    formulation: o.Formulation = None,
    time_limit: o.TimeLimit = None,
    rules: o.Rules = None,
    as_json: o.Json = False,
) -> None:
    """Say what to order in one period and state, and why."""
    problem, given = o.read(file, changes, rules), o.assignments(state, "--state")
    flags = {
        "inventory": ("--inventory", inventory),
        "on_hand": ("--on-hand", on_hand),
        "open_orders": ("--open-order", open_orders or None),
        "supply_ahead": ("--supply-ahead", supply_ahead),
    }
    for name, (flag, value) in flags.items():
        if name in given:
            raise InputError(f"Give {name} with {flag}, not with --state.")
        given[name] = value
    read_state(system_of(problem), period, given)  # refuse a wrong state before the solve
    result = solving.solve(problem, method, formulation=formulation, time_limit=time_limit)
    if result.policy is None:
        if as_json:
            show_json({**result.to_dict(), "order": None})
        else:
            show_figures(result.summary(), result.notes)
        raise typer.Exit(exit_code(result))
    decision = ask(result.policy, period, given)
    sentence = explained(result.policy, decision, optimal=result.status == "optimal")
    if position := position_in_words(problem, decision):
        sentence = f"{sentence} {position}"
    notes = [note for note in caveats(result.notes) if not isinstance(note, RuleCost)]
    if not any(isinstance(note, EndOfHorizon) for note in notes):
        notes += end_of_horizon_in_state(problem, decision)
    if as_json:
        answer = (
            decision.answer if isinstance(decision.answer, dict) else {"order": decision.answer}
        )
        facts = {"status": result.status, "period": decision.period, **decision.state}
        facts["inventory_position"] = decision.state["inventory"]
        facts |= {"on_hand": None, "open_orders": None, **decision.parts}
        if decision.choices:
            facts["choices"] = [{"order": q, "probability": p} for q, p in decision.choices]
        if notes:
            facts["notes"] = notes
        show_json({**decision.actions, **answer, "reason": sentence, **facts})
    else:
        say("\n".join([sentence, *notes]))
    raise typer.Exit(exit_code(result))
