"""The closed forms without a fixed cost: K(w) and Algorithm A of Atasoy, Güllü and Tan.

An order covers a whole number of periods, and that number depends on the window only through
the *gap* l: how many outages come before the next announced supply. So nothing here runs over
the 2^M windows. Periods count from 1, and the names follow the paper.
"""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np

from asipyomo.core.arrays import Array, Columns, tidy
from asipyomo.core.errors import InputError
from asipyomo.core.family import family_of
from asipyomo.core.limits import require_memory
from asipyomo.core.numbers import argument
from asipyomo.core.policy.base import FunctionPolicy
from asipyomo.core.problem.honouring import refuse
from asipyomo.core.result import Result
from asipyomo.core.route import CLOSED_FORM
from asipyomo.core.runtime.progress import tick
from asipyomo.core.tolerances import SAME_LEVEL, TIE
from asipyomo.families.asi import explanation
from asipyomo.families.asi.levels import cumulative_demand
from asipyomo.families.asi.problem import AsiProblem
from asipyomo.families.asi.scope import extensions


def require(problem: AsiProblem) -> None:
    varying = {
        f"a {key} that varies": np.ptp(problem.by_period(key)) > 0
        for key in ("holding_cost", "backorder_cost")
    }
    fixed = {"a fixed_cost": problem.by_period("fixed_cost").any()}
    refuse("The closed form", fixed | varying | extensions(problem))
    require_memory("The closed form", problem.periods**2, 40 * problem.periods**2)


def solve(problem: AsiProblem) -> Result:
    form = ClosedForm(problem)
    so_far = cumulative_demand(problem)
    policy = FunctionPolicy(
        problem.periods,
        partial(_decide, form, so_far),
        rule=partial(_rule, form, so_far),
        rule_text="When supply is available and inventory is strictly below reorder_point, order "
        "up to order_up_to, the demand of periods_covered periods. gap counts the outages before "
        "the next announced supply; supply_ahead shows only how such a window begins.",
    )
    return Result.optimal(form.expected_cost(), policy)


class ClosedForm:
    """The paper's quantities for one problem.

    Raises
    ------
    InputError
        The problem is of another model.
    UnsupportedError
        The problem is outside the paper's conditions.

    Examples
    --------
    >>> problem = AsiProblem(
    ...     periods=8, demand=10, availability=0.5, info_horizon=2,
    ...     holding_cost=1, backorder_cost=20
    ... )
    >>> form = ClosedForm(problem)
    >>> form.K("01"), form.P(1, 3), form.Q(1, 3, 5), form.periods_covered(1, "00")
    (2, 0.5, 0.875, 5)
    """

    _margin = 1 + TIE  # a further period is covered only if that is strictly better

    def __init__(self, problem: AsiProblem) -> None:
        if not isinstance(problem, AsiProblem):
            raise InputError("ClosedForm needs a problem of model 'asi'.")
        family_of(problem).method(CLOSED_FORM).require(problem)
        self._problem, self._supply = problem, problem.process().supply
        self._n, self._m = problem.periods, self._supply.window
        self._h = float(problem.by_period("holding_cost")[0])
        self._b = float(problem.by_period("backorder_cost")[0])
        self._p = np.array([0.0, *(row[0] for row in self._supply.chain)])  # by period
        gaps = np.arange(max(self._m, 1))
        self._k = self._cover_for_gap(gaps)

    def _cover_for_gap(self, gap: Array) -> Array:
        """K(w), equation (3): the smallest i with i (h + b) >= (l + 1) b."""
        share = self._b / (self._h + self._b) if self._b else 0.0
        return np.clip(np.ceil((gap + 1) * share * (1 - TIE)), 1, gap + 1).astype(int)

    def K(self, window: str | int) -> int:
        """Proposition 3: the periods to cover when the window, such as ``"01"``, shows supply.

        A number is taken as the gap l.
        """
        gap = _checked(window).find("1") if isinstance(window, str) else window
        if not isinstance(gap, int | np.integer) or gap < 0:
            raise InputError(
                f"K(w) needs a window with supply or a gap of 0 or more, not {window!r}. "
                "For a window without supply, use periods_covered."
            )
        return int(self._cover_for_gap(np.array(gap)))

    def P(self, n: int, i: int) -> float:
        """Equation (4): the chance of no supply in n+1 ... n+i, with none in the window of n."""
        self._check_periods(n, i)
        return float(np.prod(1 - self._p[n + self._m + 1 : n + i + 1]))

    def Q(self, n: int, i: int, j: int) -> float:
        """Equation (5): the chance that stock for n ... n+j is not topped up in n+1 ... n+i.

        Supply in n+k tops it up if its window shows no supply, or has K(w) >= j - k + 1. The
        paper's appendix uses j - i + 1 at every step k, which is wrong.
        """
        self._check_periods(n, i)
        self._check_periods(n, j)
        survives = np.ones(self._n + 2)  # by the next supply period; N + 1 is none
        for t in range(n + i, n + self._m, -1):
            chance = self._gap_chances(t)
            ends = self._k[: len(chance)] >= self._needed(t - n, i, j)
            survives[t] = (chance * ~ends) @ survives[t + 1 : t + 1 + len(chance)]
        result = 1.0
        for t in range(n + i, n + self._m, -1):
            result = self._p[t] * survives[t] + (1 - self._p[t]) * result
        return float(result)

    def _needed(self, k: int, i: int, j: int) -> int:
        """The cover with which supply at step k reaches period n + j."""
        return j - k + 1

    def periods_covered(self, n: int, window: str | None = None) -> int:
        """How many periods' demand to order up to in period n; left out, `window` has no supply."""
        self._check_periods(n, 0)
        width = self._supply.width(n)
        if window is not None and len(_checked(window)) != width:
            raise InputError(f"Period {n} has a window of {width} flags, not {window!r}.")
        return self.K(window) if window and "1" in window else int(self._algorithm_a[n])

    def explain(self, period: int = 1, supply_ahead: str | None = None) -> str:
        """How the cover of one period and window comes about, step by step.

        It gives each P and Q, the two sides of each test, and the conclusion. Left out,
        `supply_ahead` shows no supply.

        Examples
        --------
        >>> problem = AsiProblem(periods=3, demand=10, holding_cost=1, backorder_cost=4,
        ...                      availability=0.5, info_horizon=2)
        >>> print(ClosedForm(problem).explain(1, "01").splitlines()[-1])
        Cover 2 periods: order up to the demand of periods 1 to 2, 10 + 10 = 20.
        """
        return explanation.in_words(steps(self, period, supply_ahead))

    def _check_periods(self, n: int, ahead: int) -> None:
        if not (n >= 1 and 0 <= ahead <= self._n - n):
            raise InputError(f"Periods {n} to {n + ahead} are not within 1 to {self._n}.")

    def _gap_chances(self, t: int) -> Array:
        """The chance of each gap l that the window of period t can show."""
        ahead = self._p[t + 1 : t + 1 + self._m]
        return ahead * np.cumprod(np.append(1.0, 1 - ahead))[:-1]

    @cached_property
    def _algorithm_a(self) -> Array:
        """By period, the cover when the window shows no supply (Theorem 2).

        Inequality (6) is taken strictly, so that a tie goes to the smaller order.
        """
        cover = np.ones(self._n + 1, dtype=int)
        for n in range(self._n - 1, 0, -1):
            j = np.arange(1, cover[n + 1] + 1)
            outage = np.where(np.arange(n + 1, self._n + 1) > n + self._m, 1 - self._p[n + 1 :], 1)
            short = np.cumsum(np.cumprod(outage)[::-1])[::-1][j - 1]  # the sum of P from j on
            gains = self._b * short > self._h * (1 + self._sum_of_q(n, j)) * self._margin
            cover[n] = 1 + j[gains].max(initial=0)
        return cover

    def _sum_of_q(self, n: int, j: Array) -> Array:
        """Q_n(1, j) + ... + Q_n(j-1, j): the expected periods before n+j without a top-up."""
        first = min(n + self._m + 1, self._n + 1)
        return self._top_up_time[first, n + j] - n - 1

    @cached_property
    def _top_up_time(self) -> Array:
        """Entry [t, T]: when period T's demand is bought, T at the latest, from supply in t on."""
        due = np.arange(self._n + 1)
        return self._one_unit(lambda t: np.minimum(t, due), np.full(self._n + 1, self._n), self._p)

    def expected_cost(self) -> float:
        """The exact cost of following these covers: a sum over the units of each period."""
        due = np.arange(self._n + 1)
        p = self._p.copy()
        p[1 : 1 + len(self._supply.known)] = self._supply.known
        unit_cost = self._one_unit(
            lambda t: np.where(due > t, self._h * (due - t), self._b * (t - due)),
            self._algorithm_a,
            p,
        )[1, 1:]
        start = self._problem.initial_inventory
        idle = start - cumulative_demand(self._problem)[1:]
        to_buy = np.diff(np.maximum(-idle, 0), prepend=0)
        return float(to_buy @ unit_cost + self._h * np.maximum(idle, 0).sum())

    def _one_unit(self, if_bought: Callable[[int], Array], blind_cover: Array, p: Array) -> Array:
        """Entry [t, T]: the expected outcome for a unit due in T that is not bought before t.

        `if_bought(t)` is the outcome, by T, of buying in t, and t = N + 1 is never. Supply in t
        buys the unit if its cover reaches T; otherwise the unit waits for the next supply.
        """
        last = self._n
        at_supply, onward = np.empty((last + 2, last + 1)), np.empty((last + 2, last + 1))
        onward[last + 1] = if_bought(last + 1)
        for t in range(last, 0, -1):
            tick(f"closed form, period {t}")
            now, ahead = if_bought(t), p[t + 1 : t + 1 + self._m]
            outages = np.cumprod(np.append(1.0, 1 - ahead))
            distance, width = np.arange(last + 1) - t, len(ahead)
            reached = distance < self._k[:width, None]
            with_gap = np.where(reached, now, at_supply[t + 1 : t + 1 + width])
            blind = np.where(distance < blind_cover[t], now, onward[t + width + 1])
            at_supply[t] = (ahead * outages[:-1]) @ with_gap + outages[-1] * blind
            onward[t] = p[t] * at_supply[t] + (1 - p[t]) * onward[t + 1]
        return onward


def steps(form: ClosedForm, period: int, window: str | None) -> dict[str, Any]:
    """The figures behind the order of one period. They come from P and Q one by one."""
    n = int(argument("period", period, -np.inf, whole=True))
    if not 1 <= n <= form._n:
        raise InputError(f"period is {n}; the problem has periods 1 to {form._n}.")
    if window is None:
        window = "0" * form._supply.width(n)
    problem, covered = form._problem, form.periods_covered(n, window)
    h, b, last = form._h, form._b, problem.periods
    demand = [own.low for own in problem.distributions("demand")[n - 1 : n - 1 + covered]]
    result: dict[str, Any] = {"period": n, "supply_ahead": window, "h": h, "b": b}
    if (gap := window.find("1")) >= 0:
        tests: list[dict[str, Any]] = [
            {"i": i, "held": (i - 1) * h, "owed": (gap + 2 - i) * b} for i in range(2, gap + 2)
        ]
        result |= {"rule": "K(w)", "gap": gap, "tests": tests}
    else:
        later = form.periods_covered(n + 1) if n < last else 0
        p = [form.P(n, i) for i in range(1, last - n + 1)]
        tests = []
        for j in range(1, later + 1):
            q = [form.Q(n, i, j) for i in range(1, j)]
            tests.append({"j": j, "Q": q, "saved": b * sum(p[j - 1 :]), "paid": h * (1 + sum(q))})
        result |= {"rule": "Algorithm A", "next_period_covers": later, "P": p, "tests": tests}
    return result | {"periods_covered": covered, "demand": demand, "order_up_to": sum(demand)}


def _checked(window: str) -> str:
    if not isinstance(window, str) or set(window) - {"0", "1"}:
        raise InputError(f"The window {window!r} must be text of 0 and 1, such as '01'.")
    return window


def _covers(form: ClosedForm, so_far: Array, period: int) -> tuple[Array, Array]:
    """By gap, the periods covered and their demand. The last entry is for no supply."""
    cover = np.append(form._k[: form._supply.width(period)], form._algorithm_a[period])
    return cover, so_far[period - 1 + cover] - so_far[period - 1]


def _decide(form: ClosedForm, so_far: Array, period: int, seen: Columns) -> Columns:
    ahead = seen["supply_ahead"]
    gap = np.column_stack([ahead, np.ones(len(ahead), np.uint8)]).argmax(axis=1)
    order = _covers(form, so_far, period)[1][gap] - seen["inventory"]
    return {"order": np.where(order > SAME_LEVEL * so_far[-1], order, 0.0)}


def _rule(form: ClosedForm, so_far: Array, period: int) -> Columns:
    """The levels to order up to, with a row for each gap."""
    cover, level = _covers(form, so_far, period)
    width, level = len(cover) - 1, tidy(level, so_far[-1])
    return {
        "supply_ahead": np.array([("0" * gap + "1")[:width] for gap in range(width + 1)]),
        "gap": np.arange(width + 1),
        "periods_covered": cover,
        "reorder_point": level,
        "order_up_to": level,
    }
