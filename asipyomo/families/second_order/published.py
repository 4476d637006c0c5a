"""Table 2-1 of Li's thesis, computed again with demand rounded to whole units."""

from collections.abc import Iterator

from asipyomo.core.published import Cell, Solve, optimum, published
from asipyomo.families.second_order.dp import choices
from asipyomo.families.second_order.problem import SecondOrderProblem

# Here no (s, S) rule is optimal, against Theorem 4(1).
COUNTEREXAMPLE = SecondOrderProblem(
    demand={"uniform": [0, 5]},
    first_unit_cost=7,
    unit_cost=[7, 9],
    backorder_cost=3,
    lost_sale_cost=11,
    disposal_cost=2,
)


def li() -> Iterator[Cell]:
    for row in published("li_counterexample"):
        problem = SecondOrderProblem(
            periods=3,
            lead_time=1,
            demand={"exponential": 100},
            first_unit_cost=9,  # period 1 plays no part in the table
            unit_cost=[9, 9, 10],
            backorder_cost=[0, float(row["b2"]), 3],
            lost_sale_cost=15,
            disposal_cost=2,
        )
        second = choices(problem)[1]
        (position,) = second.order[second.x == 0]
        at = second.x == position
        value = {"IP": position, "j": second.j[at][0], "k": second.k[at][0]}[row["quantity"]]
        printed = float(row["value"])
        tolerance = 0.5 if row["quantity"] == "IP" else 0.002 * printed  # IP is a whole number here
        yield Cell("Table 2-1", "{quantity} with b2={b2}".format(**row), printed, value, tolerance)
    first = choices(COUNTEREXAMPLE)[0]
    name = "best cost at x=S=4; an (s, S) rule would wait"

    def on_the_tree(solve: Solve) -> float:
        result = solve(COUNTEREXAMPLE, constraints=[lambda model: model.first_order[0].fix(4)])
        return optimum(result) - 4 * COUNTEREXAMPLE.first_unit_cost

    best = min(first.j[4], first.k[4])
    yield Cell("Theorem 4(1)", name, first.k[4], best, second_route=on_the_tree, derived=True)
