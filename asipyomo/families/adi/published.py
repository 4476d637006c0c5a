"""Tables 1 to 3 of Gallego and Özer, computed again."""

from collections.abc import Iterator
from itertools import groupby

from asipyomo.core.published import Cell, correction, published
from asipyomo.families.adi import dp
from asipyomo.families.adi.closed_form import myopic_bounds
from asipyomo.families.adi.problem import AdiProblem


def experiment(row: dict[str, str]) -> AdiProblem:
    return AdiProblem(
        periods=12,
        demand_by_lead=[{"poisson": float(row[f"lambda{lead}"])} for lead in range(3)],
        **{key: float(row[key]) for key in ("fixed_cost", "holding_cost", "backorder_cost")},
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
                yield Cell(
                    f"Table {row['table']}",
                    name,
                    float(row[column]),
                    value,
                    corrected=correction(row, column),
                )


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
                yield Cell(
                    "Bounds", name, float(row[column]), value, corrected=correction(row, column)
                )
    before, after = (dp.solve(experiment(rows[number])).objective or 0.0 for number in ("10", "15"))
    yield Cell(
        "Section 6",
        "per cent saved from experiment 10 to 15",
        18,
        100 * (1 - after / before),
        0.05,
        15.5,
    )
