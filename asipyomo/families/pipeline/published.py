"""Tables 2 and 3 of Jakšič and Marinč, computed again."""

from collections.abc import Iterator
from functools import partial
from itertools import groupby

import numpy as np

from asipyomo.core.arrays import Array
from asipyomo.core.published import Cell, Solve, is_marked, published
from asipyomo.core.route import MIP
from asipyomo.families.pipeline import dp, plain_recursion
from asipyomo.families.pipeline.problem import PipelineProblem


def _level(problem: PipelineProblem, myopic: bool, x: Array, pending: Array) -> Array:
    policy = dp.solve(problem, myopic=myopic).policy
    assert policy is not None
    seen = {"inventory": x, **{f"pending_{k}": z for k, z in enumerate(pending.T, start=1)}}
    return x + policy.decide(1, seen)["order"]


def jaksic_marinc() -> Iterator[Cell]:
    """Reproduce the paper's levels, each as 20 plus the first order at a position of 20."""
    by_table = groupby(published("jaksic_marinc_levels"), lambda row: (row["table"], row["policy"]))
    for (table, policy), group in by_table:
        rows = list(group)
        problem = PipelineProblem(
            periods=10,
            lead_time=2,
            info_delay=2,
            discount=0.99,
            holding_cost=1,
            backorder_cost=20,
            capacity={"uniform": [3, 9]},
            demand=5 if table == "2" else {"uniform": [1, 9]},
            initial_inventory=20,
        )
        pending = np.array([[int(row["z_older"]), int(row["z_newer"])] for row in rows])
        levels = _level(problem, policy == "myopic", np.full(len(rows), 20.0), pending)
        for row, level in zip(rows, levels):
            name = "{policy}, pending {z_older} and {z_newer}".format(**row)
            again = partial(_enumerated, problem, row) if is_marked(row) else None
            yield Cell(f"Table {table}", name, float(row["level"]), level, second_route=again)
    even = [0.5, 0.5]
    problem = PipelineProblem(
        periods=2,
        lead_time=1,
        info_delay=1,
        demand={"values": [0, 2], "probabilities": even},
        capacity={"values": [1, 4], "probabilities": even},
        holding_cost=1,
        backorder_cost=4,
    )
    from_zero, from_one = _level(problem, False, np.array([0.0, 1.0]), np.zeros((2, 1)))

    def on_the_tree(solve: Solve) -> float:
        return 1 + float(solve(problem.replace(initial_inventory=1), MIP).first_order)  # type: ignore[arg-type]

    name = "level from x=1; base stock would keep that of x=0"
    yield Cell("Theorem 1", name, from_zero, from_one, second_route=on_the_tree, derived=True)


def _enumerated(problem: PipelineProblem, row: dict[str, str], _: Solve) -> float:
    pending = int(row["z_older"]), int(row["z_newer"])
    return problem.initial_inventory + plain_recursion.first_orders(problem)[pending]
