"""The answer of any method."""

import time
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from html import escape
from typing import TYPE_CHECKING, Any, Literal, TypedDict

from asipyomo.core.arrays import Array
from asipyomo.core.errors import InputError
from asipyomo.core.policy.base import Policy
from asipyomo.core.problem.base import Problem, compiled_rule, rule_of
from asipyomo.core.rules.listing import rows_of_block

if TYPE_CHECKING:
    import pandas as pd

Status = Literal["optimal", "feasible", "infeasible", "no-solution"]


class Caveat(str):
    """A note on how the problem is stated, whichever route solves it. Each kind is a subclass."""


def caveats(notes: Iterable[str]) -> list[str]:
    """Those of the notes that hold for every route."""
    return [note for note in notes if isinstance(note, Caveat)]


def timings_since(began: float, transfer: float = 0.0) -> dict[str, float]:
    """The timings of a solve that `began` on the performance counter, its `transfer` included."""
    return {"build": 0.0, "transfer": transfer, "solve": time.perf_counter() - began - transfer}


class ExpectationRow(TypedDict):
    """A row on the expectations of one item. Each of the `terms` is [measure, period, weight].

    The measure ``"cost"``, with period 0, is the discounted cost of all periods.
    """

    name: str
    terms: list[list[Any]]
    lower: float | None
    upper: float | None


@dataclass(frozen=True)
class Certificate:
    """What proves a bound under rows on expectations, for `check` to work through again.

    The bound is `rest` plus the `least` that each item can cost at its `prices`. For an infeasible
    problem the prices leave out the objective, and that sum is positive. A bound is `tight` if a
    mix of policies reaches it. With `zeros`, it also rests on limits of exactly 0.
    """

    prices: list[Array]
    least: list[float]
    rest: float
    tight: bool
    zeros: bool


@dataclass(frozen=True, kw_only=True)
class Result:
    """What a solve found.

    Attributes
    ----------
    status
        ``"optimal"`` is proven. ``"feasible"`` is a heuristic or a solve stopped early.
    objective
        The value that was optimised, or None without a solution.
    expected_cost
        The same, unless a risk term or a user's objective is set.
    policy
        What to order in each period and state.
    notes
        Sentences that qualify the answer, or say why there is none.
    bound
        A proven bound on the optimal objective, or None.
    timings
        Seconds for ``build``, ``transfer`` and ``solve``.
    first_order
        What to order now; None unless the starting state is fully known.
    confidence_interval
        95 % limits of an `objective` that was estimated by simulation.
    conflicts
        For an infeasible problem, constraints that cannot hold together.
    shadow_prices
        For an LP, the change of the objective for one more unit of a constraint's limit.
    interrupted
        True after Ctrl-C.
    maximises
        True for a user's objective that is maximised; `bound` then lies above.
    expectation_rows
        A user's own inequalities on expectations, as plain data for `simulate`.
    rule_cost
        Under `EachPeriod` rules, the optimum less that without them, if both are proven.
    """

    status: Status
    objective: float | None = None
    expected_cost: float | None = None
    bound: float | None = None
    policy: Policy | None = field(default=None, repr=False)
    first_order: float | tuple[float, ...] | None = None
    method: str = ""
    formulation: str | None = None
    timings: dict[str, float] = field(
        default_factory=lambda: {"build": 0.0, "transfer": 0.0, "solve": 0.0}, repr=False
    )
    confidence_interval: tuple[float, float] | None = field(default=None, repr=False)
    conflicts: tuple[str, ...] = field(default=(), repr=False)
    shadow_prices: dict[str, float] = field(default_factory=dict, repr=False)
    notes: tuple[str, ...] = field(default=(), repr=False)
    interrupted: bool = field(default=False, repr=False)
    maximises: bool = field(default=False, repr=False)
    expectation_rows: tuple[ExpectationRow, ...] = field(default=(), repr=False)
    rule_cost: float | None = field(default=None, repr=False)
    problem: Problem | None = field(default=None, repr=False)
    certificate: Certificate | None = field(default=None, repr=False, compare=False)

    @classmethod
    def optimal(cls, cost: float, policy: Policy) -> "Result":
        """The result of an exact recursion or formula."""
        cost = float(cost)
        return cls(status="optimal", objective=cost, expected_cost=cost, bound=cost, policy=policy)

    def to_dict(self) -> dict[str, Any]:
        """Every field that is a plain value."""
        left_out = {"policy", "problem", "certificate"}
        if not self.expectation_rows:
            left_out.add("expectation_rows")
        if rule_of(self.problem) is None:
            left_out.add("rule_cost")
        return {name: value for name, value in vars(self).items() if name not in left_out}

    def pieces(self, period: int = 1) -> "pd.DataFrame":
        """The straight pieces to which the `EachPeriod` rules of one period were compiled.

        A row says that an order, or the closing inventory, in the range ``from`` ... ``to`` costs
        ``fixed`` plus ``unit`` times its size. Where two rows meet, the cheaper one holds. What no
        row covers is not allowed.

        Raises
        ------
        InputError
            The problem has no such period, or no rule.
        UnsupportedError
            The rule needs a tree, and has no pieces.
        """
        import pandas as pd

        return pd.DataFrame(pieces_of(self.problem, period))

    def summary(self) -> dict[str, str]:
        """The fields worth showing, as text."""
        shown = {
            "status": self.status,
            "method": self.method + (f" ({self.formulation})" if self.formulation else ""),
            "objective": self.objective,
            "expected cost": self.expected_cost if self.expected_cost != self.objective else None,
            "95 % interval": self.confidence_interval,
            "bound": self.bound if self.status != "optimal" else None,
            "cost of the rule": self.rule_cost,
            "first order": self.first_order,
            "in conflict": ", ".join(self.conflicts) or None,
            **{f"shadow price of {k}": v for k, v in list(self.shadow_prices.items())[:10]},
            "seconds": round(sum(self.timings.values()), 3),
        }
        return {name: as_text(value) for name, value in shown.items() if value is not None}

    def _repr_html_(self) -> str:
        return html_summary(self.summary(), self.notes)


def pieces_of(problem: Problem | None, period: int) -> list[dict[str, Any]]:
    """`Result.pieces` as a list of rows with the same keys."""
    if problem is None or (rule := compiled_rule(problem)) is None:
        raise InputError("There are pieces only under a rule: give constraints=[EachPeriod(...)].")
    if period not in range(1, problem.periods + 1):
        raise InputError(f"period is {period!r}; the problem has periods 1 to {problem.periods}.")
    process, rows = problem.process(), list[dict[str, Any]]()
    info = process.presents(int(period))
    words = process.in_words(process.seen(info))
    name = "state" if "state" in words else "supply"
    for word, k in zip(words[name].tolist(), rule.which[int(period) - 1][process.present(info)]):
        rows += [{name: word, **row} for row in rows_of_block(rule, rule.blocks[k])]
    names = dict.fromkeys(name for row in rows for name in row)
    return [names | row for row in rows]


def html_summary(figures: Mapping[str, str], notes: Iterable[str]) -> str:
    rows = (f"<tr><th>{escape(k)}</th><td>{escape(v)}</td></tr>" for k, v in figures.items())
    return f"<table>{''.join(rows)}</table>" + "".join(f"<p>{escape(note)}</p>" for note in notes)


def as_text(value: Any) -> str:
    """A value as a table shows it."""
    if isinstance(value, tuple | list):
        return ", ".join(as_text(entry) for entry in value)
    if value is None or value != value:
        return ""
    return f"{value:.10g}" if isinstance(value, float) else str(value)
