"""Tables 1 to 3 of Gallego and Özer, computed again."""

from collections.abc import Callable, Iterator
from itertools import groupby
from typing import Any

from asipyomo.core.published import Cell, is_marked, optimum, published
from asipyomo.families.adi import dp, plain_recursion
from asipyomo.families.adi.closed_form import myopic_bounds
from asipyomo.families.adi.problem import AdiProblem


def experiment(row: dict[str, str]) -> AdiProblem:
    return AdiProblem(
        periods=12,
        demand_by_lead=[{"poisson": float(row[f"lambda{lead}"])} for lead in range(3)],
        fixed_cost=float(row["fixed_cost"]),
        holding_cost=float(row["holding_cost"]),
        backorder_cost=float(row["backorder_cost"]),
    )


def policies() -> Iterator[Cell]:
    """The printed s means "order when x < s", as our reorder point does."""
    for _, group in groupby(published("gallego_ozer_policies"), lambda row: row["experiment"]):
        rows = list(group)
        problem = experiment(rows[0]).replace(observed_demand=[0, 15])
        table = dp.solve(problem).policy.columns(1)  # type: ignore[union-attr]
        for row in rows:
            for column in [column for column in ("reorder_point", "order_up_to") if row[column]]:
                (value,) = table[column][table["observed_1"] == int(row["observed"])]
                name = f"experiment {row['experiment']} observed {row['observed']} {column}"
                observed, printed = int(row["observed"]), float(row[column])
                again = _witness(row, column, plain_recursion.reorder_point, problem, observed)
                yield Cell(f"Table {row['table']}", name, printed, value, second_route=again)


def gallego_ozer() -> Iterator[Cell]:
    yield from policies()
    rows = {row["experiment"]: row for row in published("gallego_ozer_bounds")}
    for number, row in rows.items():
        bounds = myopic_bounds(experiment(row))
        for column, value in {
            "myopic_reorder_point": bounds.reorder_point,
            "myopic_order_up_to": bounds.order_up_to,
            "order_up_to_upper_bound": bounds.upper_bound,
        }.items():
            if row[column]:
                name = f"experiment {number} {column}"
                again = _witness(row, column, plain_recursion.upper_bound, experiment(row))
                yield Cell("Bounds", name, float(row[column]), value, second_route=again)
    before, after = (optimum(dp.solve(experiment(rows[number]))) for number in ("10", "15"))
    name = "per cent saved from experiment 10 to 15"  # from a start that the paper does not give
    yield Cell("Section 6", name, 18, 100 * (1 - after / before), 0.5, unsettled=True)


def _witness(row: dict[str, str], column: str, plain: Callable[..., float], *inputs: Any) -> Any:
    """The second route of a figure that is marked as wrong. It needs no solver."""
    return (lambda solve: plain(*inputs)) if is_marked(row, column) else None
