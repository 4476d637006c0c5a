"""One run of the check: solving by a route, verifying what it found, and the verdict."""

from collections.abc import Callable
from functools import partial
from typing import Any

from asipyomo.analysis import solving
from asipyomo.analysis.check.verdict import CheckReport, Outcome
from asipyomo.analysis.check.verification import Verified
from asipyomo.core.errors import TooLargeError, UnsupportedError
from asipyomo.core.result import Caveat, Result
from asipyomo.core.route import Refusal
from asipyomo.core.runtime.progress import TimeUp, deadline, log
from asipyomo.core.tolerances import AGREEMENT

_EVALUATION_SECONDS = 120.0  # verification gets at least this long, whatever the time limit


class RouteNote(str):
    """A note on one `route`, whose name it starts with."""

    route: str

    @classmethod
    def on(cls, route: str, text: str) -> "RouteNote":
        note = cls(f"{route}: {text}")
        note.route = route
        return note


class Run:
    def __init__(self, time_limit: float | None) -> None:
        self.time_limit, self.report = time_limit, CheckReport()
        self.verified: dict[str, Verified] = {}
        self.expressible = 0  # exact routes that apply, whether or not they fit
        self.too_large: list[str] = []
        self.shares: dict[str, str] = {}  # by route, the one whose code it stands on
        self.floor = 0.0  # the rounding error of the largest terms in a cost
        self.confirmed: float | None = None  # a bound that two routes derived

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
            route = Outcome(name, exact, solve())
        except TooLargeError as refusal:  # a range that grows as it is solved can outgrow a limit
            self.report.skipped[name] = str(refusal)
            return
        result, report = route.result, self.report
        report.routes.append(route)
        told = set(map(type, report.notes))  # a caveat holds for all routes, and is given once
        for note in result.notes:
            if not isinstance(note, Caveat):
                self._note(name, note)
            elif type(note) not in told:
                report.notes.append(note)
        if result.interrupted:
            raise KeyboardInterrupt
        if result.objective is None or result.confidence_interval:
            return
        try:
            with deadline(self._evaluation_seconds()):
                self.verified[name] = verified = verify(result)
        except (TooLargeError, TimeUp) as error:
            self._gave_up(name, "its decisions were not evaluated.", error)
            return
        route.repriced = verified.objective
        report.failures += [f"{name}: {fault}" for fault in dict.fromkeys(verified.faults)]
        claims = [
            (result.objective, verified.objective),
            (result.expected_cost, verified.expected_cost),
        ]
        for claimed, true in dict.fromkeys(claims):
            if claimed is not None and true is not None and self._differ(claimed, true):
                report.failures.append(
                    f"{name}: it reports {claimed:.10g}, but its decisions cost {true:.10g}"
                )

    def _note(self, route: str, text: str) -> None:
        self.report.notes.append(RouteNote.on(route, text))

    def _gave_up(
        self, route: str, what: str, error: TooLargeError | UnsupportedError | TimeUp
    ) -> None:
        self._note(route, f"{what} {str(error) or 'Time ran out.'}")

    def _supersede(self, outcome: Outcome, why: str) -> None:
        """Put an outcome and its note in place of all that the report says of that route."""
        report, name = self.report, outcome.name
        report.skipped.pop(name, None)
        report.routes = [*(own for own in report.routes if own.name != name), outcome]
        report.notes = [
            note
            for note in report.notes
            if not (isinstance(note, RouteNote) and note.route == name)
        ]
        self._note(name, why)

    def _solve_copy(
        self, name: str, exact: bool, model: Any, verify: Callable[[Any], Verified]
    ) -> None:
        solve = partial(solving.solve, model, time_limit=self.time_limit)
        self._run(name, exact, solve, lambda result: verify(model))

    def _route(self, name: str) -> Outcome | None:
        """The route of this name, if it proved an optimum."""
        return next((r for r in self.report.routes if r.name == name and r.proven), None)

    def _independent_proofs(self) -> int:
        """Count the routes that proved an optimum; those that share their code count as one."""
        return len({self.shares.get(r.name, r.name) for r in self.report.routes if r.proven})

    def _evaluation_seconds(self) -> float | None:
        return None if self.time_limit is None else max(self.time_limit, _EVALUATION_SECONDS)

    def _exceeds(self, one: float, other: float) -> bool:
        return one - other > AGREEMENT * max(abs(one), abs(other))

    def _differ(self, one: float, other: float) -> bool:
        return self._exceeds(one, other) or self._exceeds(other, one)

    def conclude(self) -> CheckReport:
        report = self.report
        proven = [route for route in report.routes if route.proven]
        if not report.routes and not report.interrupted and not self.expressible:
            raise UnsupportedError(
                "No route covers this problem. " + " ".join(report.skipped.values())
            )
        self._compare()
        for route in proven:
            if report.objective is None:
                report.objective = route.result.objective
            report.conflicts = report.conflicts or route.result.conflicts
            report.shadow_prices = report.shadow_prices or route.result.shadow_prices
        for route in report.routes:
            value, optimum = route.result.objective, report.objective
            if optimum and route.result.status == "feasible" and value is not None:
                gap = (value - optimum) / abs(optimum)
                route.gap = gap if self._differ(value, optimum) else 0.0
        ends = [route.repriced for route in report.routes if route.repriced is not None]
        if report.failures:
            report.verdict, report.objective = "disagree", None
        elif report.interrupted:
            report.verdict = "inconclusive"
        elif self._independent_proofs() >= 2:
            report.verdict = "agree"
        elif len(proven) >= 2:
            names = " and ".join(route.name for route in proven)
            report.notes.append(f"{names} share their code, so they count as one route.")
        elif self.expressible == len(proven) == 1 and (
            report.infeasible or proven[0].repriced is not None
        ):
            report.verdict = "single-route"
        elif not proven and self.confirmed is not None and ends:
            sense = -1 if report.routes[0].result.maximises else 1
            low, high = sorted([self.confirmed, sense * min(sense * end for end in ends)])
            report.verdict, report.bracket = "bracket", (low, high)
        return report

    def _compare(self) -> None:
        """Test that no route's solution beats another's bound. An optimum is both."""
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
