"""The cross-check: every route that applies, compared in cost and in its decisions."""

import math
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from asipyomo.analysis import solving
from asipyomo.analysis.check.bounds import on_the_lattices
from asipyomo.analysis.check.regret import regrets
from asipyomo.analysis.check.verdict import CheckReport, Route
from asipyomo.analysis.check.verification import (
    Verified,
    verify_items,
    verify_model,
    verify_policy,
    verify_rows,
)
from asipyomo.analysis.coarsening import step_advice
from asipyomo.analysis.models import build_model, is_model
from asipyomo.analysis.routes import Refusal, is_exact, naming_alternatives, routes
from asipyomo.analysis.service import SMALL_TREE
from asipyomo.core.errors import AsipyomoError, InputError, TooLargeError, UnsupportedError
from asipyomo.core.family import Lattice, family_of, system_of
from asipyomo.core.limits import limit, limits
from asipyomo.core.problem.base import SIDE_KEYS, TREE_KEYS, Problem
from asipyomo.core.result import Result
from asipyomo.core.runtime.progress import TimeUp, deadline, log
from asipyomo.core.tolerances import AGREEMENT, SUM_NOISE, TIE

if TYPE_CHECKING:
    from pyomo.environ import ConcreteModel

    from asipyomo.modeling.build import Constraint

_PRICING_SECONDS = 120.0  # verification gets at least this long, whatever the time limit
_WITHOUT_TREE = ("policy-mix", "lattice")
_LATTICE_SHARE = 0.03  # of the limit on entries
_LONGEST_SOLVE = 600.0  # for a lattice, where there is no time limit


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
        A problem, or a Pyomo model with your own rows, which is then solved in each tree
        formulation.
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


def _tosses(problem: Problem) -> bool:
    return bool(vars(problem).get("randomized_policy"))


def _require_small(name: str, problems: Sequence[Problem]) -> None:
    for problem in problems:
        family_of(problem).formulation(name).require(problem)
    if (
        nodes := sum(sum(problem.process().nodes_by_period()) for problem in problems)
    ) > SMALL_TREE:
        raise TooLargeError(f"Its {nodes:,} nodes would take too long.")


class _Check:
    def __init__(self, time_limit: float | None) -> None:
        self.time_limit, self.report = time_limit, CheckReport()
        self.verified: dict[str, Verified] = {}
        self.expressible = 0  # exact routes that apply, whether or not they fit
        self.too_large: list[str] = []
        self.floor = 0.0  # the rounding error of the largest terms in a cost
        self.confirmed: float | None = None  # a bound that two routes derived
        self.scale = 1.0  # of costs, below which differences are noise

    def problem(self, problem: Problem) -> None:
        lattices, self.floor = {}, SUM_NOISE * family_of(problem).problem.cost_scale(problem)
        tied = family_of(problem).has_measures and bool(
            problem.given(TREE_KEYS) or _tosses(problem)
        )
        for method, formulation, require in routes(problem):
            name, exact = formulation or method, is_exact(problem, method)
            if name == "policy-mix" or (name == "lattice" and tied):  # those come below
                continue
            if not self._applies(name, exact, partial(require, problem)):
                continue
            if formulation and (lattice := family_of(problem).formulation(name).lattice):
                lattices[name] = lattice
                if self._route("dp") and lattice.seconds(problem) > self._solver_seconds():
                    continue
            solve = partial(
                solving.solve, problem, method, formulation=formulation, time_limit=self.time_limit
            )
            self._run(name, exact, solve, lambda r: verify_policy(problem, r.policy))
        if tied:
            self._on_expectations([problem], lambda name, own: build_model(own[0], name), None)
        if self.too_large and not self.report.routes and not problem.given(TREE_KEYS):
            with naming_alternatives(problem):
                raise TooLargeError(self.report.skipped[self.too_large[0]])
        if not problem.given(TREE_KEYS):
            self._regrets(problem)
            self._theorems(problem)
        for name, lattice in lattices.items():
            self._duality(problem, name, lattice)
        if problem.given(SIDE_KEYS):
            self._lower_bound([problem])
        if (
            self.too_large
            and sum(route.proven for route in self.report.routes) < 2
            and self.confirmed is None
        ):
            tests = [require for _, form, require in routes(problem) if form in self.too_large]
            if advice := step_advice(problem, tests):
                self.report.notes.append(f"A second route is too large. {advice}")

    def constrained(self, problem: Problem, constraints: Iterable[Any]) -> None:
        from asipyomo.modeling.build import fold

        problem, custom = fold(problem, constraints)
        if custom:
            self.model(build_model(problem, constraints=custom))
        else:
            self.problem(problem)

    def model(self, model: Any) -> None:
        from asipyomo.modeling.build import formulate
        from asipyomo.modeling.constraints import ReadyMade
        from asipyomo.modeling.dp_solver import is_unchanged
        from asipyomo.modeling.expected.item import items_in
        from asipyomo.modeling.expected.solving import require_one_kind
        from asipyomo.modeling.layout import layouts
        from asipyomo.modeling.restating import statement_of
        from asipyomo.modeling.solver.to_arrays import Transfer
        from asipyomo.modeling.solver.transformed import change_of

        if items := items_in(model):
            require_one_kind(model, items)
            self._without_a_tree(model, items[0].formulation)
            return
        if not (blocks := layouts(model)):
            raise InputError(
                "The model holds no asipyomo problem. Use build_model or InventoryBlock."
            )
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

        for method, name, _ in routes(blocks[0].problem):
            if name is None or not family_of(blocks[0].problem).formulations[name].on_tree:
                self.report.skipped[name or method] = "It cannot honour hand-written changes."
            elif self._applies(name, True, partial(require, name)):
                copy = model.clone()
                for block in layouts(copy):
                    if block.formulation != name:
                        formulate(block, name)
                self._solve_copy(name, True, copy, verify_model)
        if statement := statement_of(model):
            for route in _WITHOUT_TREE:
                self.report.skipped.pop(route, None)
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
            if form.on_tree and self._applies(name, True, partial(_require_small, name, problems)):
                self._solve_copy(name, True, built(name, problems), verify_model)
        self._lower_bound(problems)

    def _solve_copy(
        self, name: str, exact: bool, model: Any, verify: Callable[[Any], Verified]
    ) -> None:
        solve = partial(solving.solve, model, time_limit=self.time_limit)
        self._run(name, exact, solve, lambda result: verify(model))

    def _on_expectations(
        self,
        problems: Sequence[Problem],
        built: Callable[[Any, Sequence[Problem]], Any],
        bounds: Sequence[float | None] | None,
        own: str | None = None,
    ) -> None:
        """The routes without a tree. `bounds` are on orders, and None if all rows are keys."""
        report, tosses = self.report, any(map(_tosses, problems))
        for name in sorted(_WITHOUT_TREE, key=lambda name: name != own):
            # HiGHS needs minutes for a lattice near the limit, and its arcs serve as well.
            share = 1 if name != "lattice" or own == name else _LATTICE_SHARE / len(problems)
            try:
                with limits(max_entries=limit("max_entries") * share):
                    for problem in problems:
                        family_of(problem).formulation(name).require_model(problem)
                model = built(name, problems)
            except Refusal as refusal:
                too_slow = share < 1 and isinstance(refusal, TooLargeError)
                report.skipped[name] = "It is too large for HiGHS." if too_slow else str(refusal)
                continue
            self._solve_copy(name, False, model, verify_items)
            if report.routes and (route := report.routes[-1]).name == name:
                route.exact = route.result.status in ("optimal", "infeasible")
                self.expressible += route.exact
        self._confirm_bound(problems, bounds)
        if tosses:
            self._without_coins(problems, built)

    def _confirm_bound(
        self, problems: Sequence[Problem], bounds: Sequence[float | None] | None
    ) -> None:
        report = self.report
        claims = {
            r.name: r for r in report.routes if r.name in _WITHOUT_TREE and r.result.certificate
        }
        tight = [r.result.bound for r in claims.values() if getattr(r.result.certificate, "tight")]  # noqa: B009
        if len(tight) == 2 and tight[0] is not None and tight[1] is not None:
            self._compare_bounds(tight[0], tight[1], "lattice and policy-mix have the bounds")
            return
        lattice = next((route for route in report.routes if route.name == "lattice"), None)
        if not claims or (lattice and lattice.proven and "lattice" not in claims):
            return
        route = claims.get("policy-mix") or claims["lattice"]
        if getattr(route.result.certificate, "zeros"):  # noqa: B009
            report.notes.append("lattice: A bound that rests on a limit of 0 is not derived again.")
            return
        bounded = [
            p if most is None else p.with_capacity(most)
            for p, most in zip(problems, bounds or [None])
        ]
        try:
            with deadline(self._pricing_seconds()):
                again = on_the_lattices(route, bounded, keys_only=bounds is None)
        except (TooLargeError, TimeUp) as error:
            report.notes.append(
                f"lattice: The bound was not derived again. {str(error) or 'Time ran out.'}"
            )
            return
        if route.result.bound is not None and again.bound is not None:
            self._compare_bounds(
                route.result.bound,
                again.bound,
                f"{route.name} and the lattice's arcs give the bounds",
            )
        elif again.status != "infeasible":
            report.failures.append(
                f"{route.name}: on the lattice's arcs its prices prove no conflict"
            )
        if route.name != "lattice":
            report.skipped.pop("lattice", None)
            report.routes = [own for own in report.routes if own is not lattice]
            report.routes.append(Route("lattice", again.status in ("optimal", "infeasible"), again))
            report.notes = [note for note in report.notes if not note.startswith("lattice:")]
            report.notes.append(
                "lattice: The proof of policy-mix was derived again from its final prices, on the "
                "lattice's own arcs. The policy is that of policy-mix."
            )

    def _compare_bounds(self, one: float, other: float, what: str) -> None:
        if self._differ(one, other):
            self.report.failures.append(f"{what} {one:.10g} and {other:.10g}")
        else:
            self.confirmed = one

    def _without_coins(
        self, problems: Sequence[Problem], built: Callable[[Any, Sequence[Problem]], Any]
    ) -> None:
        """A tree's optimum is a policy like any other, so it must not beat the best mix."""
        plain = [problem.without(("randomized_policy",)) for problem in problems]
        with suppress(*Refusal):
            name = family_of(plain[0]).strongest_on_tree(plain[0])
            _require_small(name, plain)
            model = built(name, plain)
            result = solving.solve(model, time_limit=self.time_limit)
            if result.objective is not None:
                found = replace(result, status="feasible", bound=None, notes=())
                self._run(f"{name}, no coins", False, lambda: found, lambda _: verify_model(model))

    def _as_written(self, model: Any, name: str, change: str) -> None:
        """No other route has the optimum of a relaxed or scaled model."""
        self.expressible = 1
        self.report.skipped["other routes"] = f"They cannot be {change} in the same way."
        self._solve_copy(name, True, model.clone(), verify_rows)

    def _applies(self, name: str, exact: bool, require: Callable[[], object]) -> bool:
        try:
            require()
        except Refusal as refusal:
            self.report.skipped[name] = str(refusal)
            if exact and isinstance(refusal, TooLargeError):
                self.too_large.append(name)
                self.expressible += 1
            return False
        self.expressible += exact
        return True

    def _run(
        self, name: str, exact: bool, solve: Callable[[], Result], verify: Callable[[Any], Verified]
    ) -> None:
        log.info(f"solving by {name}")
        try:
            route = Route(name, exact, solve())
        except TooLargeError as refusal:  # a range that grows as it is solved can outgrow a limit
            self.report.skipped[name] = str(refusal)
            return
        result, report = route.result, self.report
        report.routes.append(route)
        report.notes += [f"{name}: {note}" for note in result.notes]
        if result.interrupted:
            raise KeyboardInterrupt
        if result.objective is None or result.confidence_interval:
            return
        try:
            with deadline(self._pricing_seconds()):
                self.verified[name] = verified = verify(result)
        except (TooLargeError, TimeUp) as error:
            report.notes.append(
                f"{name}: its decisions were not priced. {str(error) or 'Time ran out.'}"
            )
            return
        route.repriced = verified.objective
        report.failures += [f"{name}: {fault}" for fault in dict.fromkeys(verified.faults)]
        if verified.priced and verified.priced.to_go:
            self.scale = max(abs(values).max() for values in verified.priced.to_go) or 1.0
        claims = [
            (result.objective, verified.objective),
            (result.expected_cost, verified.expected_cost),
        ]
        for claimed, true in dict.fromkeys(claims):
            if claimed is not None and true is not None and self._differ(claimed, true):
                report.failures.append(
                    f"{name}: it reports {claimed:.10g}, but its decisions cost {true:.10g}"
                )

    def _route(self, name: str) -> Route | None:
        """The route of this name, if it proved an optimum."""
        return next((r for r in self.report.routes if r.name == name and r.proven), None)

    def _solver_seconds(self) -> float:
        """The longest that HiGHS may be expected to take on a lattice, if it is to be started."""
        return _LONGEST_SOLVE if self.time_limit is None else self.time_limit / 2

    def _duality(self, problem: Problem, name: str, lattice: Lattice) -> None:
        """Test the DP's decisions on the lattice's arcs, unless the other tests did as much."""
        report, solved, dp = self.report, self._route(name), self._route("dp")
        if solved:
            report.notes.append(f"{name}: HiGHS solved it, period by period.")
        if dp is None or dp.result.policy is None or (solved and dp.regret is not None):
            return
        began = time.perf_counter()
        try:
            with deadline(self._pricing_seconds()):
                proof = lattice.verify(problem, dp.result.policy)
        except (TooLargeError, TimeUp) as error:
            reason = f"The DP was not verified on its arcs. {str(error) or 'Time ran out.'}"
            report.notes.append(f"{name}: {reason}")
            return
        dp.regret = proof.regret
        if proof.regret > AGREEMENT:
            loss = f"costs {100 * proof.regret:.3g} % more than its best arc"
            verdict = "is not one of its arcs" if proof.regret == math.inf else loss
            report.failures.append(f"dp: on the {name}, {proof.worst} {verdict}")
        if solved:
            return
        timings = {"build": 0.0, "transfer": 0.0, "solve": time.perf_counter() - began}
        result = Result(
            status="optimal",
            objective=proof.upper,
            expected_cost=proof.upper,
            bound=proof.lower,
            timings=timings,
            problem=problem,
        )
        report.routes = [route for route in report.routes if route.name != name]
        report.routes.append(Route(name, True, result))
        report.notes = [note for note in report.notes if not note.startswith(f"{name}:")]
        report.notes.append(
            f"{name}: HiGHS would not finish within the time limit. Instead, the DP's optimum and "
            f"its decisions in {proof.states:,} states were tested against the {name}'s own arcs, "
            "which is a proof by LP duality."
        )

    def _pricing_seconds(self) -> float | None:
        return None if self.time_limit is None else max(self.time_limit, _PRICING_SECONDS)

    def _exceeds(self, one: float, other: float) -> bool:
        return one - other > AGREEMENT * max(abs(one), abs(other)) + max(
            TIE * self.scale, self.floor
        )

    def _differ(self, one: float, other: float) -> bool:
        return self._exceeds(one, other) or self._exceeds(other, one)

    def _regrets(self, problem: Problem) -> None:
        """Any allowed policy can expose a bad decision, but only optimal ones must have none."""
        priced = {n: v.priced for n, v in self.verified.items() if v.priced and not v.faults}
        priced = {name: own for name, own in priced.items() if own.to_go}
        optimal = [r for r in self.report.routes if r.proven and r.name in priced]
        by_state = [
            (r.name, r.result.policy)
            for r in optimal
            if r.result.policy and r.result.method != "mip"
        ]
        if len(priced) < 2:
            return
        try:
            with deadline(self._pricing_seconds()):
                reference = by_state[-1] if by_state else None
                worst = regrets(system_of(problem), priced, reference, 10 * self.floor / AGREEMENT)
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
            if route.name == "dp" and route.result.policy is not None:
                for finding in family_of(problem).theorems(problem, route.result.policy):
                    if finding.holds:
                        self.report.notes.append(f"Confirmed: {finding.name}.")
                    else:
                        self.report.failures.append(f"dp: it does not hold that {finding.name}")

    def _lower_bound(self, problems: list[Problem]) -> None:
        """No constraint can lower the expected cost."""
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

    def conclude(self) -> CheckReport:
        report = self.report
        proven = [route for route in report.routes if route.proven]
        if not report.routes and not report.interrupted and not self.expressible:
            raise UnsupportedError(
                "No route covers this problem. " + " ".join(report.skipped.values())
            )
        self._compare()
        for route in proven:
            report.objective = (
                route.result.objective if report.objective is None else report.objective
            )
            report.conflicts = report.conflicts or route.result.conflicts
            report.shadow_prices = report.shadow_prices or route.result.shadow_prices
        for route in report.routes:
            if (
                report.objective
                and route.result.status == "feasible"
                and route.result.objective is not None
            ):
                differs = self._differ(route.result.objective, report.objective)
                route.gap = (
                    differs * (route.result.objective - report.objective) / abs(report.objective)
                )
        if report.failures:
            report.verdict, report.objective = "disagree", None
        elif report.interrupted:
            report.verdict = "inconclusive"
        elif len(proven) >= 2:
            report.verdict = "agree"
        elif self.expressible == len(proven) == 1 and (
            report.infeasible or proven[0].repriced is not None
        ):
            report.verdict = "single-route"
        elif not proven and self.confirmed is not None and (ends := self._verified_values()):
            sense = -1 if report.routes[0].result.maximises else 1
            low, high = sorted([self.confirmed, sense * min(sense * end for end in ends)])
            report.verdict, report.bracket = "bracket", (low, high)
        return report

    def _verified_values(self) -> list[float]:
        return [route.repriced for route in self.report.routes if route.repriced is not None]

    def _compare(self) -> None:
        """No route's solution may beat another's bound. An optimum is both."""
        ran = self.report.routes
        sense = -1 if any(route.result.maximises for route in ran) else 1
        for one in ran:
            for other in ran:
                found, proof = one.result, other.result
                if found.objective is None:
                    continue
                low, high = found.confidence_interval or (0.0, 0.0)
                reached = found.objective + high - low  # four standard errors above an estimate
                bound = proof.objective if proof.status == "optimal" else proof.bound
                if proof.status == "infeasible":
                    self.report.failures.append(
                        f"{other.name} says infeasible, but {one.name} has a solution"
                    )
                elif bound is not None and self._exceeds(sense * bound, sense * reached):
                    self.report.failures.append(
                        f"{one.name} reaches {found.objective:.10g}, which beats the {bound:.10g} "
                        f"that {other.name} claims as its limit"
                    )
