"""The engine on processes with several order options, against a plain recursion."""

import math
import random
from functools import cache

import numpy as np
import pytest

from asipyomo.core.dp.occupation import follow
from asipyomo.core.dp.solve import solve
from asipyomo.core.grid.span import Span
from asipyomo.core.mdp.form import (
    InventoryMDP,
    OrderOption,
    Stage,
    StateGroup,
    StockCost,
    SupplyChain,
    in_all_states,
)
from asipyomo.core.mdp.transitions import Moves, Transition
from asipyomo.core.measures import empty_outcome
from asipyomo.core.policy.decision_rule import Axis
from asipyomo.core.policy.grid_policy import Request
from asipyomo.core.process.distribution import Distribution
from asipyomo.modeling.column_generation.local_changes import changed
from asipyomo.modeling.column_generation.pricing_problem import solve_at
from asipyomo.modeling.column_generation.truncations import Truncations


def drawn(seed):
    """Two states. Each has up to three options that order, which may lead to either state."""
    draw = random.Random(seed)

    def option():
        least = draw.choice([0, 0, 2, 5])
        return OrderOption(
            after=np.array([draw.randint(0, 1)]),
            fixed=float(draw.choice([0, 3, 12])),
            unit=float(draw.choice([0, 1, 2])),
            least=least,
            most=draw.choice([math.inf, least + 2, least + 7]) if seed % 3 else math.inf,
            multiple=draw.choice([0, 0, 2]) if seed % 2 else 0,
            setup=True,
        )

    def group(state):
        own = np.array([state])
        return StateGroup(
            own, [OrderOption(own), *(option() for _ in range(draw.randint(1, 3)))], own
        )

    periods, p = draw.choice([2, 5, 14]), draw.choice([0.2, 0.7])
    moves, groups = Moves.of(np.array([[p, 1 - p], [0.5, 0.5]])), [group(0), group(1)]
    demand = Distribution.table(np.array([0.0, 1.0, 4.0]), np.array([0.2, 0.5, 0.3]))
    stages = [
        Stage(
            groups,
            [Axis("state", 2)],
            in_all_states(demand, 2),
            StockCost(t, 1.0, float(draw.choice([3, 9])), [in_all_states(demand)]),
            (lambda: Transition(moves)) if t < periods else None,
        )
        for t in range(1, periods + 1)
    ]
    supply = SupplyChain(moves, np.full(2, 4.0), np.full(2, demand.mean), np.full(2, demand.sd), 0)
    return InventoryMDP(stages, np.array([0.5, 0.5]), 1.0, supply, lost_sales=seed % 5 == 0)


def plain_optimum(mdp):
    @cache
    def after(t, state, y):
        stage, total = mdp.stages[t], 0.0
        demand, cost = stage.demand.tables[0], stage.stock_cost
        for d, p in zip(demand.values, demand.probabilities):
            total += p * max(cost.holding * (y - d), cost.shortage * (d - y))
            if t + 1 < len(mdp.stages):
                x = max(y - d, 0) if mdp.lost_sales else y - d
                total += p * mdp.supply.moves.matrix[state] @ [best(t + 1, i, x) for i in (0, 1)]
        return total

    @cache
    def best(t, state, x):
        costs = [after(t, state, x)]
        for option in mdp.stages[t].groups[state].options[1:]:
            for q in range(1, int(max(4 * (len(mdp.stages) - t) - x, 0)) + 8):
                if option.least <= q <= option.most and q % (option.multiple or 1) == 0:
                    costs.append(option.fixed + option.unit * q + after(t, option.after[0], x + q))
        return min(costs)

    return mdp.start @ [best(0, state, mdp.position) for state in (0, 1)]


@pytest.mark.parametrize("cut", [False, True], ids=["complete", "truncated"])
@pytest.mark.parametrize("seed", range(30))
def test_backward_and_forward_costs_are_the_optimum(seed, cut, with_edges):
    with_edges(cut)
    mdp = drawn(seed)
    expected = pytest.approx(plain_optimum(mdp), rel=1e-9)
    assert solve(mdp, Request()).cost == expected
    measured, prices = (
        Truncations(mdp).on(Span(-math.inf, math.inf)),
        empty_outcome(len(mdp.stages)),
    )
    prices[0] = 1
    solution = solve_at(measured, prices)
    assert solution.value == expected
    assert follow(measured, changed(measured, solution, None)).outcome[0] == expected
