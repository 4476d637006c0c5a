"""The outcome of a cross-check."""

from dataclasses import dataclass, field
from html import escape
from typing import TYPE_CHECKING, Any, Literal

from asipyomo.core.result import Result, as_text
from asipyomo.core.route import MIP

if TYPE_CHECKING:
    import pandas as pd

Verdict = Literal["agree", "disagree", "inconclusive", "single-route", "bracket"]


@dataclass
class Outcome:
    """What one route found. `repriced` is its decisions' cost by the forward pass."""

    name: str
    exact: bool
    result: Result
    repriced: float | None = None
    regret: float | None = None  # the worst of any state, relative
    gap: float | None = None  # above the optimum, relative

    @property
    def proven(self) -> bool:
        return self.exact and self.result.status in ("optimal", "infeasible")

    def row(self) -> dict[str, Any]:
        result = self.result
        return {
            "route": self.name,
            "status": result.status,
            "objective": result.objective,
            "bound": result.bound,
            "repriced": self.repriced,
            "regret": self.regret,
            "gap": self.gap,
            "seconds": sum(result.timings.values()),
        }


@dataclass
class CheckReport:
    """What `check` found.

    Attributes
    ----------
    verdict
        ``"agree"``: two or more exact routes find the same optimum.
        ``"disagree"``: some test failed; see `failures`.
        ``"inconclusive"``: size or time left fewer than two. ``"single-route"``: only one can
        express the problem; its decisions were verified, but its optimality was not.
        ``"bracket"``: no route proved an optimum, but a policy and a bound were both verified.
    objective
        The optimum, if a route proved one.
    bracket
        Otherwise, perhaps, two verified values between which it lies.
    skipped
        The routes left out, with the reasons.
    unconstrained
        The optimum without side constraints.
    constraint_cost
        How much they add to the expected cost.
    """

    verdict: Verdict = "inconclusive"
    objective: float | None = None
    routes: list[Outcome] = field(default_factory=list, repr=False)
    skipped: dict[str, str] = field(default_factory=dict, repr=False)
    failures: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list, repr=False)
    unconstrained: float | None = field(default=None, repr=False)
    constraint_cost: float | None = field(default=None, repr=False)
    shadow_prices: dict[str, float] = field(default_factory=dict, repr=False)
    conflicts: tuple[str, ...] = field(default=(), repr=False)
    interrupted: bool = field(default=False, repr=False)
    bracket: tuple[float, float] | None = field(default=None, repr=False)

    @property
    def ok(self) -> bool:
        """True unless the routes disagree, or too few of them finished."""
        return self.verdict in ("agree", "single-route", "bracket")

    @property
    def infeasible(self) -> bool:
        """True if a route proved that, and none contradicts it."""
        return self.verdict != "disagree" and any(
            r.result.status == "infeasible" for r in self.routes
        )

    def rows(self) -> list[dict[str, Any]]:
        """A row for each route, those left out included."""
        empty = dict.fromkeys(Outcome("", False, Result(status="no-solution")).row())
        ran = [{**route.row(), "reason": ""} for route in self.routes]
        return ran + [
            {**empty, "route": name, "status": "skipped", "reason": reason}
            for name, reason in self.skipped.items()
        ]

    def shown_rows(self) -> list[dict[str, str]]:
        """The routes that ran, as text for a reader."""
        rows = []
        for route in self.routes:
            result, cost = route.result, as_text(route.result.objective)
            about = "~" if result.confidence_interval else ""
            if (
                (route.exact or result.method == MIP)
                and not route.proven
                and result.bound is not None
            ):
                ends = [as_text(result.bound), cost or "?"]
                cost = " to ".join(ends[::-1] if result.maximises else ends)
            rows.append(
                {
                    "route": route.name,
                    "status": result.status,
                    "objective": cost,
                    "repriced": as_text(route.repriced),
                    "regret": "" if route.regret is None else f"{round(route.regret, 12):.1g}",
                    "gap": "" if route.gap is None else f"{about}{route.gap:.2%}",
                    "seconds": f"{sum(result.timings.values()):.2f}",
                }
            )
        return rows

    def to_frame(self) -> "pd.DataFrame":
        """A pandas table with a row for each route."""
        import pandas as pd

        return pd.DataFrame(self.rows())

    def to_dict(self) -> dict[str, Any]:
        """The report in types that JSON can hold."""
        return {**vars(self), "ok": self.ok, "routes": [route.row() for route in self.routes]}

    def remarks(self) -> list[str]:
        """Everything beside the table, in sentences; the verdict comes last."""
        lines = [f"Left out {name}: {reason}" for name, reason in self.skipped.items()]
        lines += self.notes
        if self.constraint_cost is not None:
            lines.append(
                f"Without side constraints the optimum is {self.unconstrained:.10g}; "
                f"they add {self.constraint_cost:.6g} to the expected cost."
            )
        prices = list(self.shadow_prices.items())
        lines += [f"Shadow price of {name}: {value:.6g}" for name, value in prices[:10]]
        if self.conflicts:
            lines.append(f"In conflict: {', '.join(self.conflicts)}.")
        lines += [f"FAILED {failure}." for failure in self.failures]
        return [*lines, f"Verdict: {self.verdict}. {self._meaning()}"]

    def _meaning(self) -> str:
        if self.interrupted and not self.failures:
            return "The check was interrupted before it was complete."
        if self.verdict == "bracket" and self.bracket:
            low, high = self.bracket
            return (
                f"No optimum is proven. It lies between {low:.10g} and {high:.10g}, which are "
                f"{100 * (high - low) / (abs(low) or 1):.2g} % apart: one is a verified policy, "
                "and the other a bound that two routes derived."
            )
        count = sum(route.proven for route in self.routes)
        found = (
            "that the problem is infeasible"
            if self.objective is None
            else f"the optimum {self.objective:.10g}"
        )
        return {
            "agree": f"{count} exact routes find {found}.",
            "disagree": "Trust none of these numbers.",
            "inconclusive": "Size or time left fewer than two exact routes.",
            "single-route": f"Only one route can express this problem. It finds {found}; "
            + ("that" if self.infeasible else "its decisions were verified, but optimality")
            + " was not cross-checked.",
        }[self.verdict]

    def _repr_html_(self) -> str:
        import pandas as pd

        table = pd.DataFrame(self.shown_rows()).to_html(index=False)
        return str(table) + "".join(f"<p>{escape(line)}</p>" for line in self.remarks())
