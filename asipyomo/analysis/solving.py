"""One entry to every method."""

import sys
import time
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from importlib import import_module
from typing import TYPE_CHECKING, Any

import numpy as np

from asipyomo.analysis.exact_zero import without_noise
from asipyomo.analysis.horizon import end_of_horizon, end_of_horizon_for_items
from asipyomo.analysis.models import build_model, is_model
from asipyomo.analysis.own_rules import RuleConflict, with_conflict, with_rule_cost
from asipyomo.analysis.reach import out_of_reach
from asipyomo.analysis.routes import fastest, naming_alternatives
from asipyomo.analysis.service import has_choice, solve_either
from asipyomo.analysis.simplifying import simplification
from asipyomo.core.arrays import tidy
from asipyomo.core.asking.decision import attach
from asipyomo.core.errors import NO_PROBLEM, InputError, TooLargeError, UnsupportedError
from asipyomo.core.evaluation.by_sampling import SAMPLED_PATHS, run_paths
from asipyomo.core.evaluation.by_state import evaluate
from asipyomo.core.family import family_of, system_of
from asipyomo.core.limits import limit, limits
from asipyomo.core.numbers import argument
from asipyomo.core.policy.base import TreePolicy
from asipyomo.core.policy.listed import ListedPolicy
from asipyomo.core.problem.base import TREE_KEYS, Problem, compiled_rule, rule_of
from asipyomo.core.result import Result, timings_since
from asipyomo.core.route import AUTO, DP, MIP, FormulationName, MethodName, Route
from asipyomo.core.runtime.files import PathLike
from asipyomo.core.runtime.progress import TimeUp, deadline
from asipyomo.core.runtime.solver_log import logging_to, solver_log

if TYPE_CHECKING:
    from pyomo.environ import ConcreteModel

    from asipyomo.modeling.build import Constraint


def solve(
    problem: "Problem | ConcreteModel",
    method: MethodName = AUTO,
    *,
    formulation: FormulationName | None = None,
    time_limit: float | None = None,
    constraints: Iterable["Constraint"] = (),
    warm_start: bool = False,
    solver_options: Mapping[str, Any] | None = None,
    seed: int = 0,
    tee: bool = False,
    log_file: PathLike | None = None,
) -> Result:
    """Solve a problem, or a Pyomo model that holds one.

    Parameters
    ----------
    method
        ``"auto"`` is the fastest exact one; under a limit on service over a long horizon, it
        gives a policy with a proven bound. Others: ``"dp"``, ``"closed-form"``, ``"mip"``,
        and the heuristics ``"heuristic"`` and ``"rolling"``.
    formulation, constraints
        As for `build_model`. Most `EachPeriod` rules need no tree, and so reach a year.
    time_limit
        Seconds for the solver or the recursion; building a model comes on top.
    warm_start
        Give HiGHS the decisions of the dynamic program as a first incumbent.
    solver_options
        HiGHS options by name.
    seed
        For a heuristic whose cost has to be simulated.
    tee, log_file
        Print the solver's log, or add it to a file.

    Returns
    -------
    Result
        The status, the objective and the policy. An infeasible problem is a result, and no
        error.

    Raises
    ------
    InputError
        A method, a formulation or a solver option is unknown.
    UnsupportedError
        The chosen route cannot honour a key or a constraint. The message names those that can.
    TooLargeError
        The route would pass one of the `limits`.

    Examples
    --------
    >>> import asipyomo
    >>> problem = asipyomo.load(demand=[10, 10], availability=[1, 0.5], holding_cost=1,
    ...                         backorder_cost=5)
    >>> result = asipyomo.solve(problem)
    >>> result.status, result.objective, result.first_order
    ('optimal', 10.0, 20.0)
    >>> asipyomo.solve(problem, formulation="big-m").objective
    10.0
    """
    options = dict(solver_options or {})
    own_file, console = options.pop("log_file", None), options.pop("log_to_console", None)
    if options.pop("output_flag", False) not in (False, "off", "false"):  # HiGHS's own way to ask
        console = console is None or console
    stream = sys.stdout if tee or console not in (None, False, "off", "false") else None
    began, custom = time.perf_counter(), list[Any]()
    if is_model(problem) and (method not in (AUTO, MIP) or formulation or constraints):
        raise UnsupportedError(
            "A Pyomo model is solved as it stands, by HiGHS. Give method, formulation and "
            "constraints together with a problem instead."
        )
    if constraints:
        from asipyomo.modeling.build import fold

        problem, custom = fold(problem, constraints)
        with suppress(UnsupportedError):  # the route that needs the pieces says why there are none
            compiled_rule(problem)
    compiling = time.perf_counter() - began
    with logging_to(stream, log_file, own_file):
        if solver_options and method == AUTO and not is_model(problem):
            method = MIP
        result = _solve(problem, method, formulation, time_limit, custom, warm_start, options, seed)
        if rule_of(result.problem):
            building = {"build": result.timings["build"] + compiling}
            result = replace(result, timings=result.timings | building)
        if (log := solver_log()) and not log.runs:
            with log.run(f"method {result.method}, for which no solver had to run") as add:
                add(f"Status {result.status}, objective {result.objective}\n")
    result = with_conflict(result, without_notes, time_limit)
    if not any(isinstance(note, RuleConflict) for note in result.notes):
        unreachable = out_of_reach(problem, result, solve_model, time_limit)
        result = replace(result, notes=(*result.notes, *unreachable))
    if (solved := result.problem) is None:
        return result
    own_rows = is_model(problem) or bool(custom)
    result = result if own_rows else with_rule_cost(result, without_notes, time_limit)
    notes = simplification(solved, 0 if result.interrupted else time_limit, own_rows=own_rows)
    ending = [] if result.interrupted else end_of_horizon(result.policy)
    return replace(result, notes=(*result.notes, *ending, *notes))


def without_notes(problem: Problem, seconds: float | None, method: MethodName = AUTO) -> Result:
    """`solve`, without the notes for which it would have to solve or simulate again."""
    return _solve(problem, method, None, seconds, [], False, {}, 0)


def _solve(
    problem: Any,
    method: MethodName,
    formulation: FormulationName | None,
    time_limit: float | None,
    custom: list[Any],
    warm_start: bool,
    solver_options: Mapping[str, Any],
    seed: int,
) -> Result:
    if time_limit is not None and time_limit != np.inf:
        time_limit = argument("time_limit", time_limit)
    seed = int(argument("seed", seed, whole=True))
    if is_model(problem):
        return solve_model(problem, time_limit, solver_options, warm_start=warm_start)
    for_solver = {
        "formulation": formulation,
        "warm_start": warm_start,
        "solver_options": solver_options,
        "a hand-written constraint": custom,
    }
    needs_tree = method == AUTO and (custom or warm_start)
    with naming_alternatives(problem, formulation or (MIP if needs_tree else method)):
        if method != MIP and (wanted := [name for name, value in for_solver.items() if value]):
            if method != AUTO:
                family_of(problem).method(method)
                raise UnsupportedError(
                    f"Method {method!r} cannot honour {wanted[0]}; only 'mip' can."
                )
            method = MIP
        if (
            method in (AUTO, MIP)
            and not (formulation or custom or warm_start)
            and has_choice(problem)
        ):

            def solved_by(name: FormulationName, seconds: float | None) -> Result:
                return _build_and_solve(problem, name, [], seconds, solver_options, False)

            return solve_either(problem, time_limit, solved_by)
        route = _route(problem, method, formulation)  # it refuses before Pyomo has to load
        if not route.formulation:
            return _run(problem, route, time_limit, seed)
        if not (custom or warm_start or route.needs_model(problem)):
            with deadline(time_limit):
                result = route.solve(problem, solver_options=solver_options)
            return _finished(replace(result, method=MIP, formulation=route.name, problem=problem))
    return _build_and_solve(
        problem, route.formulation, custom, time_limit, solver_options, warm_start
    )


def _route(problem: Problem, method: MethodName, formulation: FormulationName | None) -> Route:
    """The route that was asked for, if the problem fits it."""
    if method == AUTO:
        return fastest(problem)
    family = family_of(problem)
    if method == MIP:
        route = family.formulation(formulation or family.strongest_on_tree(problem))
    else:
        route = family.method(method)
    route.require(problem)
    return route


def _build_and_solve(
    problem: Problem,
    formulation: FormulationName | None,
    custom: list[Any],
    time_limit: float | None,
    options: Mapping[str, Any] | None,
    warm_start: bool,
) -> Result:
    from pyomo.common.gc_manager import PauseGC

    import_module("asipyomo.modeling.solver.bridge")  # loading Pyomo is no part of the build time
    with PauseGC():  # each collection would walk through millions of live terms
        began = time.perf_counter()
        model = build_model(problem, formulation, constraints=custom)
        seconds = time.perf_counter() - began
        result = solve_model(
            model, time_limit, options, warm_start=warm_start, unchanged=not custom
        )
        del model  # so that the first collection frees it, instead of filing it as long-lived
    return replace(result, timings={**result.timings, "build": seconds})


def solve_model(
    model: Any,
    time_limit: float | None,
    options: Mapping[str, Any] | None = None,
    *,
    warm_start: bool = False,
    unchanged: bool = False,
) -> Result:
    from asipyomo.modeling.column_generation.item import items_in
    from asipyomo.modeling.column_generation.solving import solve_items
    from asipyomo.modeling.dp_solver import dp_decisions
    from asipyomo.modeling.expectation_rows import with_expectation_rows
    from asipyomo.modeling.solver.bridge import solve_tree_model
    from asipyomo.modeling.tree.layout import layouts

    blocks = layouts(model)
    if items := items_in(model):
        if warm_start:
            raise UnsupportedError("warm_start is for tree formulations; this model has no tree.")
        problem, name = items[0].problem if len(items) == 1 else None, items[0].formulation
        with deadline(time_limit):
            result = solve_items(model, items, options)
        if isinstance(result.policy, ListedPolicy):
            result.policy.is_the_answer = unchanged
    elif blocks:
        problem, name = blocks[0].problem if len(blocks) == 1 else None, blocks[0].formulation
        start = {i: dp_decisions(block)[1] for i, block in enumerate(blocks) if warm_start}
        start = {i: actions for i, actions in start.items() if actions}
        with deadline(time_limit):
            result = solve_tree_model(model, options, start, unchanged=unchanged)
        by_state = (
            unchanged and result.status == "optimal" and problem and not problem.given(TREE_KEYS)
        )
        if by_state and isinstance(result.policy, TreePolicy):
            result.policy.method = DP  # which then decides the states that the tree lacks
    else:
        raise InputError(NO_PROBLEM)
    if not unchanged and result.objective is not None:
        result = with_expectation_rows(result, model, items or blocks)
    if problem is None:  # several items
        parts = [part.problem for part in items] or [part.problem for part in blocks]
        notes = dict.fromkeys(note for part in parts for note in simplification(part, 0))
        ending = [] if result.objective is None else end_of_horizon_for_items([*items, *blocks])
        result = replace(result, notes=(*result.notes, *ending, *notes))
    return _finished(replace(result, method=MIP, formulation=name, problem=problem))


def _run(problem: Problem, route: Route, time_limit: float | None, seed: int) -> Result:
    began = time.perf_counter()
    try:
        with deadline(time_limit):
            result = route.solve(problem)
            if result.objective is None and result.policy is not None:
                result = _evaluated(problem, result, seed)
    except TimeUp:
        result = Result(status="no-solution", notes=("The time limit passed; raise it.",))
    timings = timings_since(began)
    return _finished(replace(result, method=route.name, timings=timings, problem=problem))


def _evaluated(problem: Problem, result: Result, seed: int) -> Result:
    """A heuristic's cost: exact where its states fit, and otherwise simulated."""
    system = system_of(problem)
    assert result.policy is not None
    # A heuristic should answer in seconds, so its states get a fifth of the memory.
    with suppress(TooLargeError), limits(max_megabytes=limit("max_megabytes") / 5):
        cost = evaluate(system, result.policy).expected_cost
        return replace(result, objective=cost, expected_cost=cost)
    paths = run_paths(system, result.policy, SAMPLED_PATHS, seed)
    return replace(
        result,
        objective=paths.mean,
        expected_cost=paths.mean,
        confidence_interval=paths.confidence_interval,
        notes=(f"The cost is estimated from {SAMPLED_PATHS:,} simulated paths, seed {seed}.",),
    )


def _finished(result: Result) -> Result:
    """Add the first order, if the starting state is certain."""
    if result.problem is None or result.policy is None:
        return result
    system = system_of(result.problem)
    policy = attach(result.policy, result.problem)
    result = without_noise(result)
    if (info := system.process.certain_start()) is None:
        return result
    if isinstance(policy, TreePolicy):
        action = policy.actions
    else:
        _, action, chance = system.choices(policy, 1, {**system.start(), "info": info})
        if len(chance) > 1:  # a coin decides
            return result
    action = {name: tidy(values[:1], abs(values[0])) for name, values in action.items()}
    return replace(result, first_order=system.first_order(action))
