"""The recursion without a grid. Each window's G and C are held by their corners.

A function has a corner for each sum of demands that can follow. In a tree those are no more than
its states, whatever the numbers are. The policy is exact at every inventory.
"""

import numpy as np

from asipyomo.core.arrays import Array, Columns, grouped, take, tidy
from asipyomo.core.dp.work import require_work
from asipyomo.core.errors import UnsupportedError
from asipyomo.core.limits import require_memory
from asipyomo.core.policy.base import FunctionPolicy
from asipyomo.core.policy.decision_rule import rule_columns
from asipyomo.core.result import Result
from asipyomo.core.runtime.progress import on_time, tick
from asipyomo.core.tolerances import SUM_NOISE
from asipyomo.families.graph.compile import Parameters
from asipyomo.families.graph.dp.pieces import (
    FULL,
    UP_TO,
    WAIT,
    Choices,
    Pieces,
    weighted_sum,
    with_best_order,
)
from asipyomo.families.graph.problem import GraphProblem

_WHO = "The dynamic program without a grid"
_STATES_A_WINDOW, _STATES_A_CORNER = 4_000, 3  # the same work, counted in states of a grid
_BYTES_A_CORNER = 100


def require(problem: GraphProblem) -> float:
    """The work, counted in states of a grid, if it fits."""
    if rules := problem.given(("min_order", "order_multiple", "storage_capacity")):
        raise UnsupportedError(f"{_WHO} does not cover {', '.join(rules)}.")
    data = Parameters(problem)
    work = float(sum(data.counts) * (1 + data.lead) * _STATES_A_WINDOW)
    require_work(_WHO, work)
    values, corners = np.array([*map(len, data.demand.tables)])[data.demand.which], np.zeros(0)
    for t in range(problem.periods, 0, -1):
        own, later = values[data.windows[t - 1].state], np.asarray(0)
        if corners.size:
            rows, following, _ = data.moves(t)
            later = np.bincount(rows, corners[following])
        corners = own * (1 + later) + 1.0
        work += _STATES_A_CORNER * (1 + data.lead) * float(corners @ own)
        _make_room(int(corners.sum()))
        require_work(_WHO, work)
    return work


def _make_room(corners: int) -> None:
    require_memory(_WHO, corners, _BYTES_A_CORNER * corners)


def solve(problem: GraphProblem) -> Result:
    recursion = Recursion(Parameters(problem))
    own = _Decisions(recursion)
    policy = FunctionPolicy(
        problem.periods,
        own.decide,
        rule=own.short_rule,
        table=own.table,
        compact=own.table,
        cost_of_waiting=own.waiting_cost,
        state_text=FunctionPolicy.compact_text,
    )
    return Result.optimal(recursion.cost, policy)


class Recursion:
    """Runs through all periods, and keeps each window's `choices`. It may stop before a period."""

    def __init__(self, data: Parameters, stop: int = 0) -> None:
        self.data, problem = data, data.problem
        self._noise = SUM_NOISE * (data.all_demand or 1.0)
        self.choices: dict[int, list[Choices]] = {}
        self._later: list[list[Pieces]] = []  # by window: C, and the stock costs to come
        for t in range(problem.periods, stop, -1):
            tick(f"dynamic program, period {t}")
            self._period(t)

    @property
    def cost(self) -> float:
        problem, (rows, chance) = self.data.problem, self.data.windows[0].first()
        x = [problem.start_position, *(problem.initial_inventory + np.cumsum(problem.arrivals))]
        costs = [sum(f.at(np.array(y))[0] for f, y in zip(self._later[row], x)) for row in rows]
        return max(float(chance @ costs), 0.0)

    def _period(self, t: int) -> None:
        data, now, corners = self.data, [], 0
        self.choices[t] = []
        for row, state in enumerate(data.windows[t - 1].state.tolist()):
            on_time()
            value, *stocks = self.g(t, row)
            choices = Choices(np.zeros(0), np.array([WAIT]), np.zeros(1))
            if data.capacity[state]:
                own = (data.fixed[state], data.price[state], data.capacity[state])
                value, choices = with_best_order(value, *own, self._noise)
            now.append([value.level_below_zero() if data.problem.loses_sales else value, *stocks])
            self.choices[t].append(choices)
            if (corners := corners + len(value.corners)) > 10**6:  # a capacity can double them
                _make_room(corners)
        self._later = now

    def g(self, t: int, row: int) -> list[Pieces]:
        """One window's G_t, and the stock costs that earlier periods need."""
        data, state = self.data, self.data.windows[t - 1].state[row]
        demand, onward = data.demand.tables[data.demand.which[state]], []
        if self._later:
            rows, following, chance = data.moves(t)
            own = slice(*rows.searchsorted([row, row + 1]))
            onward = list(zip(data.problem.discount * chance[own], following[own]))

        def ahead(k: int) -> list[tuple[float, Pieces, float]]:
            """The parts of the mean of the next period's function k."""
            parts = [(p, self._later[w][k], 0.0) for p, w in onward]
            if len(parts) > 2:
                parts = [(1.0, weighted_sum(parts, self._noise), 0.0)]
            return [(p * q, f, d) for p, f, _ in parts for d, q in zip(demand.x, demand.p)]

        hinge = Pieces.hinge(-data.shortage(t)[state], data.holding[state])
        now = [(q, hinge, d) for d, q in zip(demand.x, demand.p)]
        *stocks, arriving = [now, *(ahead(k + 1) for k in range(data.lead))]
        return [weighted_sum(parts, self._noise) for parts in (arriving + ahead(0), *stocks)]


class _Decisions:
    """Reads orders from a recursion, which is run again for a state that it lacks."""

    def __init__(self, recursion: Recursion) -> None:
        self._data, self._choices = recursion.data, recursion.choices
        self._wider = recursion

    def decide(self, period: int, seen: Columns) -> Columns:
        if not self._wider.data.windows[period - 1].holds(seen).all():
            states = np.union1d(self._wider.data.asked, seen["state"])
            self._wider = Recursion(Parameters(self._data.problem, {"state": states}))
        data, x = self._wider.data, seen["inventory"]
        windows, order = data.windows[period - 1], np.zeros(len(x))
        windows.require(period, seen)
        for row, places in grouped(windows.index(seen)):
            ends, kind, target = self._wider.choices[period][row]
            own = ends.searchsorted(x[places] + SUM_NOISE * data.all_demand, side="right")
            order[places] = np.where(kind[own] == UP_TO, target[own] - x[places], 0)
            order[places[kind[own] == FULL]] = data.capacity[windows.state[row]]
        return {"order": np.minimum(order, data.capacity[seen["state"]])}

    def table(self, period: int) -> Columns:
        windows, choices = self._data.windows[period - 1], self._choices[period]
        row = np.repeat(np.arange(windows.size), [len(own.kind) for own in choices])
        kind, target = (np.concatenate([own[k] for own in choices]) for k in (1, 2))
        ends = [tidy(own.ends, self._data.all_demand) for own in choices]
        value = np.where(kind == FULL, self._data.capacity[windows.state[row]], target)
        return {
            **take(windows.labels(), row),
            "inventory_from": np.concatenate([np.append(-np.inf, own) for own in ends]),
            "inventory_to": np.concatenate([np.append(own, np.inf) for own in ends]),
            **rule_columns("order", kind == UP_TO, tidy(value, self._data.all_demand)),
        }

    def short_rule(self, period: int) -> Columns | None:
        choices = self._choices[period]
        if any(own.kind.tolist() not in ([WAIT], [UP_TO, WAIT]) for own in choices):
            return None
        levels = [
            (own.ends[0], own.target[0]) if own.ends.size else (-np.inf, np.nan) for own in choices
        ]
        low, high = tidy(np.array(levels), self._data.all_demand).T
        labels = self._data.windows[period - 1].labels()
        return {**labels, "reorder_point": low, "order_up_to": high}

    def waiting_cost(self, period: int, seen: Columns) -> tuple[Array, Array] | None:
        data = self._data
        if not (windows := data.windows[period - 1]).holds(seen).all():
            return None
        g = Recursion(data, period).g(period, int(windows.index(seen)[0]))[0]
        low = 0.0 if data.problem.loses_sales else -data.all_demand
        y = np.union1d(g.corners[g.corners >= low], np.linspace(low, 2 * data.all_demand, 5000))
        return y, g.at(y)[0] + data.price[seen["state"]] * y
