"""The part of the check for expectation constraints: ``policy-mix`` and ``lattice``."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from asipyomo.analysis import solving
from asipyomo.analysis.check.bounds import on_state_lps
from asipyomo.analysis.check.run import Run
from asipyomo.analysis.check.verdict import Outcome
from asipyomo.analysis.check.verification import verify_items, verify_model
from asipyomo.core.errors import TooLargeError
from asipyomo.core.family import family_of
from asipyomo.core.limits import limit, limits
from asipyomo.core.problem.base import Problem, may_randomize
from asipyomo.core.route import LATTICE, POLICY_MIX, Refusal
from asipyomo.core.runtime.progress import TimeUp, deadline
from asipyomo.modeling.tree.route import SMALL_TREE

WITHOUT_TREE = (POLICY_MIX, LATTICE)
_LP_SHARE = 0.03  # of the limit on entries


def require_small(name: str, problems: Sequence[Problem]) -> None:
    for problem in problems:
        family_of(problem).formulation(name).require(problem)
    if (
        nodes := sum(sum(problem.process().nodes_by_period()) for problem in problems)
    ) > SMALL_TREE:
        raise TooLargeError(f"Its {nodes:,} nodes would take too long.")


class RunOnExpectations(Run):
    def _on_expectations(
        self,
        problems: Sequence[Problem],
        built: Callable[[Any, Sequence[Problem]], Any],
        bounds: Sequence[float | None] | None,
        own: str | None = None,
    ) -> None:
        """The routes without a tree. `bounds` are on orders, and None if all rows are keys."""
        report, randomized = self.report, any(map(may_randomize, problems))
        for name in sorted(WITHOUT_TREE, key=lambda name: name != own):
            # HiGHS needs minutes for a state-action LP near the limit, and its arcs serve as well.
            share = 1 if name != LATTICE or own == name else _LP_SHARE / len(problems)
            try:
                with limits(max_entries=limit("max_entries") * share):
                    for problem in problems:
                        family_of(problem).formulation(name).require_model(problem)
                self._solve_copy(name, False, built(name, problems), verify_items)
            except Refusal as refusal:
                too_slow = share < 1 and isinstance(refusal, TooLargeError)
                report.skipped[name] = "It is too large for HiGHS." if too_slow else str(refusal)
                continue
            if report.routes and (route := report.routes[-1]).name == name:
                route.exact = route.result.status in ("optimal", "infeasible")
                self.expressible += route.exact
        self._confirm_bound(problems, bounds)
        if randomized:
            self._deterministic(problems, built)

    def _confirm_bound(
        self, problems: Sequence[Problem], bounds: Sequence[float | None] | None
    ) -> None:
        report = self.report
        claims = {
            r.name: r for r in report.routes if r.name in WITHOUT_TREE and r.result.certificate
        }
        tight = [r.result.bound for r in claims.values() if getattr(r.result.certificate, "tight")]  # noqa: B009
        if len(tight) == 2 and tight[0] is not None and tight[1] is not None:
            self._compare_bounds(tight[0], tight[1], "lattice and policy-mix have the bounds")
            return
        state_lp = next((route for route in report.routes if route.name == LATTICE), None)
        if not claims or (state_lp and state_lp.proven and LATTICE not in claims):
            return
        route = claims.get(POLICY_MIX) or claims[LATTICE]
        if getattr(route.result.certificate, "zeros"):  # noqa: B009
            self._note(LATTICE, "A bound that rests on a limit of 0 is not derived again.")
            return
        bounded = [
            p if most is None else p.with_capacity(most)
            for p, most in zip(problems, bounds or [None])
        ]
        try:
            with deadline(self._evaluation_seconds()):
                again = on_state_lps(route, bounded, keys_only=bounds is None)
        except (TooLargeError, TimeUp) as error:
            self._gave_up(LATTICE, "The bound was not derived again.", error)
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
        if route.name != LATTICE:
            self._supersede(
                Outcome(LATTICE, again.status in ("optimal", "infeasible"), again),
                "The proof of policy-mix was derived again from its final prices, on the "
                "lattice's own arcs. The policy is that of policy-mix.",
            )

    def _compare_bounds(self, one: float, other: float, what: str) -> None:
        if self._differ(one, other):
            self.report.failures.append(f"{what} {one:.10g} and {other:.10g}")
        else:
            self.confirmed = one

    def _deterministic(
        self, problems: Sequence[Problem], built: Callable[[Any, Sequence[Problem]], Any]
    ) -> None:
        """Test that a tree's optimum, a policy like any other, does not beat the best mix."""
        pure = [problem.without(("randomized_policy",)) for problem in problems]
        with suppress(*Refusal):
            name = family_of(pure[0]).strongest_on_tree(pure[0])
            require_small(name, pure)
            model = built(name, pure)
            result = solving.solve(model, time_limit=self.time_limit)
            if result.objective is not None:
                found = replace(result, status="feasible", bound=None, notes=())
                self._run(f"{name}, no coins", False, lambda: found, lambda _: verify_model(model))
