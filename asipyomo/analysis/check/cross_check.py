"""The cross-check: every route that applies, compared in cost and in its decisions."""

import math
import time
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Any

from asipyomo.analysis import solving
from asipyomo.analysis.check.expectations import WITHOUT_TREE, RunOnExpectations, require_small
from asipyomo.analysis.check.regret import regrets
from asipyomo.analysis.check.rules import RunOnRules
from asipyomo.analysis.check.verdict import CheckReport, Outcome
from asipyomo.analysis.check.verification import verify_model, verify_policy, verify_rows
from asipyomo.analysis.coarsening import step_advice
from asipyomo.analysis.models import build_model, is_model
from asipyomo.analysis.routes import naming_alternatives, routes
from asipyomo.core.errors import NO_PROBLEM, AsipyomoError, InputError, TooLargeError
from asipyomo.core.family import family_of, system_of
from asipyomo.core.problem.base import SIDE_KEYS, TREE_KEYS, Problem, may_randomize, rule_of
from asipyomo.core.result import Result, timings_since
from asipyomo.core.route import DP, LATTICE, MIP, POLICY_MIX, Route
from asipyomo.core.runtime.progress import TimeUp, deadline
from asipyomo.core.tolerances import AGREEMENT, SUM_NOISE
from asipyomo.modeling.state_lp.route import StateLPRoute

if TYPE_CHECKING:
    from pyomo.environ import ConcreteModel

    from asipyomo.modeling.build import Constraint

_LONGEST_SOLVE = 600.0  # for a state-action LP, where there is no time limit


def check(
    problem: "Problem | ConcreteModel",
    *,
    time_limit: float | None = 30,
    constraints: Iterable["Constraint"] = (),
) -> CheckReport:
    """Solve by every route that applies and fits, and compare.

    Parameters
    ----------
    problem
        A problem, or a Pyomo model with your own rows, which is then solved in each
        formulation that takes those rows.
    time_limit
        Seconds for each route. One that stops early counts only as a bracket around the
        optimum.
    constraints
        As for `build_model`.

    Returns
    -------
    CheckReport
        The verdict, and what each route found. A disagreement is a verdict, and no error.

    Raises
    ------
    InputError
        Constraints are given together with a model.
    UnsupportedError
        No route covers the problem.
    TooLargeError
        No route fits within the `limits`.

    Examples
    --------
    >>> import asipyomo
    >>> problem = asipyomo.load(demand=[10, 10], availability=[1, 0.5], holding_cost=1,
    ...                         backorder_cost=5)
    >>> report = asipyomo.check(problem)
    >>> report.verdict, report.objective
    ('agree', 10.0)
    """
    run = _Check(time_limit)
    try:
        if is_model(problem):
            if constraints:
                raise InputError("Add the constraints to the model, or pass a problem with them.")
            run.model(problem)
        elif constraints:
            run.constrained(problem, constraints)
        else:
            run.problem(problem)
    except KeyboardInterrupt:
        run.report.interrupted = True
    return run.conclude()


class _Check(RunOnExpectations, RunOnRules):
    def problem(self, problem: Problem) -> None:
        family = family_of(problem)
        state_lp = None
        self.floor = SUM_NOISE * family.problem.cost_scale(problem)
        self.shares = {route.name: route.shares for route in family.routes if route.shares}
        limited = family.has_measures and bool(problem.given(TREE_KEYS) or may_randomize(problem))
        for route in routes(problem):
            name = route.name
            if name == POLICY_MIX or (name == LATTICE and limited):  # those come below
                continue
            if not self._applies(name, route.exact, partial(route.require, problem)):
                continue
            if self._would_add_nothing(problem, route):
                continue
            if isinstance(route, StateLPRoute):
                state_lp = route
                if self._route(DP) and route.seconds(problem) > self._solver_seconds():
                    continue
            if route.on_tree and route.formulation and rule_of(problem):
                self._on_tree(problem, route.formulation)
                continue
            solve = partial(
                solving.solve,
                problem,
                route.method,
                formulation=route.formulation,
                time_limit=self.time_limit,
            )
            self._run(name, route.exact, solve, lambda r: verify_policy(problem, r.policy))
        if limited:
            self._on_expectations([problem], lambda name, own: build_model(own[0], name), None)
        explained = rule_of(problem) or not problem.given(TREE_KEYS)
        if self.too_large and not self.report.routes and explained:
            with naming_alternatives(problem):
                raise TooLargeError(self.report.skipped[self.too_large[0]])
        if not problem.given(TREE_KEYS):
            self._regrets(problem)
            self._theorems(problem)
        if state_lp:
            self._duality(problem, state_lp)
        if rule_of(problem):
            self._pieces(problem, [route.name for route in family.routes if route.on_tree])
        if problem.given(SIDE_KEYS):
            self._lower_bound([problem])
        if self.too_large and self._independent_proofs() < 2 and self.confirmed is None:
            tests = [r.require for r in routes(problem) if r.formulation in self.too_large]
            if advice := step_advice(problem, tests):
                self.report.notes.append(f"A second route is too large. {advice}")

    def _would_add_nothing(self, problem: Problem, route: Route) -> bool:
        """True for a tree model after a stronger one ran out of time, if two others can agree."""
        others = routes(problem)
        on_tree = [other.name for other in others if other.on_tree]
        trees = [found for found in self.report.routes if found.name in on_tree]
        if not (route.on_tree and trees and self._route(DP)) or trees[-1].proven:
            return False
        if not any(other.name == LATTICE and other.fits(problem) for other in others):
            return False
        reason = f"It is weaker than {trees[-1].name}, which did not finish."
        self.report.skipped[route.name] = reason
        return True

    def constrained(self, problem: Problem, constraints: Iterable[Any]) -> None:
        from asipyomo.modeling.build import fold

        problem, custom = fold(problem, constraints)
        if custom:
            self.model(build_model(problem, constraints=custom))
        else:
            self.problem(problem)

    def model(self, model: Any) -> None:
        from asipyomo.modeling.build import formulate
        from asipyomo.modeling.column_generation.item import items_in
        from asipyomo.modeling.column_generation.solving import require_one_kind
        from asipyomo.modeling.dp_solver import is_unchanged
        from asipyomo.modeling.restating import statement_of
        from asipyomo.modeling.solver.to_arrays import Transfer
        from asipyomo.modeling.solver.transformed import change_of
        from asipyomo.modeling.tree.constraints import ReadyMade
        from asipyomo.modeling.tree.layout import layouts

        if items := items_in(model):
            require_one_kind(model, items)
            self._without_a_tree(model, items[0].formulation)
            return
        if not (blocks := layouts(model)):
            raise InputError(NO_PROBLEM)
        if change := change_of(model):
            self._as_written(model, blocks[0].formulation, change)
            return
        ready_made = all(isinstance(own, ReadyMade) for own in blocks[0].side_constraints)
        if ready_made and is_unchanged(model, Transfer(model)):
            self.problem(blocks[0].problem)
            return

        def require(name: str) -> None:
            for block in blocks:
                family_of(block.problem).formulation(name).require(block.problem)

        for route in routes(blocks[0].problem):
            name = route.name
            if not route.on_tree:
                self.report.skipped[name] = "It cannot honour hand-written changes."
            elif self._applies(name, True, partial(require, name)):
                copy = model.clone()
                for block in layouts(copy):
                    if block.formulation != name:
                        formulate(block, name)
                self._solve_copy(name, True, copy, verify_model)
        if statement := statement_of(model):
            for other in WITHOUT_TREE:
                self.report.skipped.pop(other, None)
            self._on_expectations(statement.problems, statement.model, statement.bounds)
        self._lower_bound([block.problem for block in blocks])

    def _without_a_tree(self, model: Any, own: str) -> None:
        """The model itself in its `own` formulation, and its rows written again in the others."""
        from asipyomo.modeling.restating import statement_of

        statement = statement_of(model)
        assert statement is not None
        problems = list(statement.problems)
        if statement.is_plain:
            self.problem(problems[0])
            return

        def built(name: str, given: Sequence[Problem]) -> Any:
            return model.clone() if name == own else statement.model(name, given)

        self._on_expectations(problems, built, statement.bounds, own)
        for name, form in family_of(problems[0]).formulations.items():
            if form.on_tree and self._applies(name, True, partial(require_small, name, problems)):
                self._solve_copy(name, True, built(name, problems), verify_model)
        self._lower_bound(problems)

    def _as_written(self, model: Any, name: str, change: str) -> None:
        """Check a relaxed or scaled model as it stands, since no other route has its optimum."""
        self.expressible = 1
        self.report.skipped["other routes"] = f"They cannot be {change} in the same way."
        self._solve_copy(name, True, model.clone(), verify_rows)

    def _solver_seconds(self) -> float:
        """The longest that HiGHS may be expected to take on a state-action LP that it starts."""
        return _LONGEST_SOLVE if self.time_limit is None else self.time_limit / 2

    def _duality(self, problem: Problem, state_lp: StateLPRoute) -> None:
        """Test the DP's decisions on the LP's arcs, unless the other tests did as much."""
        report, name = self.report, state_lp.name
        solved, dp = self._route(name), self._route(DP)
        if solved:
            self._note(name, "HiGHS solved it, period by period.")
        if dp is None or (solved and (dp.regret is not None or dp.result.policy is None)):
            return
        began = time.perf_counter()
        try:
            with deadline(self._evaluation_seconds()):
                proof = state_lp.verify(problem, dp.result.policy)
        except (TooLargeError, TimeUp) as error:
            self._gave_up(name, "The DP was not verified on its arcs.", error)
            return
        dp.regret = proof.regret if dp.result.policy else None
        if proof.regret > AGREEMENT:
            loss = f"costs {100 * proof.regret:.3g} % more than its best arc"
            verdict = "is not one of its arcs" if proof.regret == math.inf else loss
            report.failures.append(f"dp: on the {name}, {proof.worst} {verdict}")
        if solved:
            return
        result = Result(
            status="optimal",
            objective=proof.upper,
            expected_cost=proof.upper,
            bound=proof.lower,
            timings=timings_since(began),
            problem=problem,
        )
        if proof.lower == math.inf:
            result = Result(status="infeasible", timings=result.timings, problem=problem)
        self._supersede(
            Outcome(name, True, result),
            "HiGHS would not finish within the time limit. Instead, the DP's optimum and "
            f"its decisions in {proof.states:,} states were tested against the {name}'s own arcs, "
            "which is a proof by LP duality.",
        )

    def _regrets(self, problem: Problem) -> None:
        """Compare decisions by state. Any allowed policy is a rival, but only optima are judged."""
        costs = {n: v.evaluated for n, v in self.verified.items() if v.evaluated and not v.faults}
        costs = {name: own for name, own in costs.items() if own.to_go}
        optimal = [r for r in self.report.routes if r.proven and r.name in costs]
        by_state = [
            (r.name, r.result.policy) for r in optimal if r.result.policy and r.result.method != MIP
        ]
        if len(costs) < 2:
            return
        try:
            with deadline(self._evaluation_seconds()):
                reference = by_state[-1] if by_state else None
                worst = regrets(system_of(problem), costs, reference, 10 * self.floor / AGREEMENT)
        except (TooLargeError, TimeUp):
            self.report.notes.append("There were too many states to compare decisions one by one.")
            return
        for route in optimal:
            route.regret, period = worst[route.name]
            if route.regret > AGREEMENT:
                self.report.failures.append(
                    f"{route.name}: from a state in period {period} its decisions cost "
                    f"{100 * route.regret:.3g} % more than another route's"
                )

    def _theorems(self, problem: Problem) -> None:
        for route in self.report.routes:
            if route.name == DP and route.result.policy is not None:
                for finding in family_of(problem).theorems(problem, route.result.policy):
                    if finding.holds:
                        self.report.notes.append(f"Confirmed: {finding.name}.")
                    else:
                        self.report.failures.append(f"dp: it does not hold that {finding.name}")

    def _lower_bound(self, problems: list[Problem]) -> None:
        """Compare with the optimum without constraints, which none of them can lower."""
        report = self.report
        with suppress(AsipyomoError):
            free = [
                solving.solve(p.without(SIDE_KEYS), time_limit=self.time_limit) for p in problems
            ]
            optima = [
                r.objective for r in free if r.status == "optimal" and r.objective is not None
            ]
            if len(optima) == len(free):
                report.unconstrained = sum(optima)
        for route in report.routes:
            cost = route.result.expected_cost
            if cost is None or report.unconstrained is None:
                continue
            if self._exceeds(report.unconstrained, cost):
                report.failures.append(
                    f"{route.name}: {cost:.10g} is below the unconstrained optimum "
                    f"{report.unconstrained:.10g}"
                )
            elif route.proven and report.constraint_cost is None:
                binding = self._differ(cost, report.unconstrained)
                report.constraint_cost = cost - report.unconstrained if binding else 0.0
