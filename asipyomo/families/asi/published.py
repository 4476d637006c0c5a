"""The tables of Atasoy, Güllü and Tan, and of Jakšič and Rusjan, computed again."""

from collections.abc import Iterator
from functools import cache, partial
from typing import Any

import numpy as np

from asipyomo.core.arrays import Array
from asipyomo.core.published import Cell, Solve, is_marked, optimum, published
from asipyomo.core.route import MIP
from asipyomo.core.runtime.progress import log
from asipyomo.core.tolerances import TIE
from asipyomo.families.asi import dp, heuristic_gaps
from asipyomo.families.asi.closed_form import ClosedForm
from asipyomo.families.asi.lattice import AsiStates
from asipyomo.families.asi.levels import cumulative_demand
from asipyomo.families.asi.problem import AsiProblem

_PERIODS = 12
_DEMAND_SETS = 1000  # for each cell of Table 2; the paper has 100
_LIMIT = 3.5  # standard errors; with 270 cells, a chance mismatch stays unlikely
_RATES: dict[str, Any] = {"holding_cost": 1, "backorder_cost": 5}  # of Tables 3 and 6


class PrintedRecursion(ClosedForm):
    """Algorithm A with Q as the appendix prints it: the set of step i stands in at every step."""

    _margin = 1 - TIE  # inequality (6) as printed, which a tie satisfies

    def _needed(self, k: int, i: int, j: int) -> int:
        return j - i + 1

    def _sum_of_q(self, n: int, j: Array) -> Array:
        return np.array([sum(self.Q(n, i, last) for i in range(1, last)) for last in j])


def gamma_demands(mean: float, cv: float, sets: int, seed: int = 2012) -> Array:
    """The paper's design: sets of twelve Gamma draws, rounded to whole units."""
    generator = np.random.default_rng([seed, round(mean), round(10 * cv)])
    return np.rint(generator.gamma(1 / cv**2, mean * cv**2, (sets, _PERIODS)))


def atasoy() -> Iterator[Cell]:
    yield from table_6_levels()
    yield from table_6_values()
    yield from table_3()
    yield from table_2()
    yield from algorithm_a()


def algorithm_a() -> Iterator[Cell]:
    problem = AsiProblem(
        periods=8, demand=10, availability=0.5, info_horizon=2, holding_cost=1, backorder_cost=20
    )
    optimal = dp.solve(problem).policy.columns(1)["order_up_to"][0] / 10  # type: ignore[union-attr]
    printed = PrintedRecursion(problem).periods_covered(1)

    def on_the_tree(solve: Solve) -> float:
        return float(solve(problem.replace(known_supply=[1, 0, 0]), MIP).first_order) / 10  # type: ignore[arg-type]

    name = "periods covered, N=8 M=2 p=0.5 b=20"
    yield Cell("Algorithm A", name, printed, optimal, second_route=on_the_tree, derived=True)


def _is_optimal(problem: AsiProblem, window: str, order: float) -> bool:
    """True if this first order, followed by the optimal policy, costs no more than the optimum."""
    best = optimum(dp.solve(problem.replace(known_supply=[1, *map(int, window)])))
    ordered = problem.replace(known_supply=[0, *map(int, window)], initial_inventory=order)
    return bool(problem.by_period("fixed_cost")[0] + optimum(dp.solve(ordered)) <= best * (1 + TIE))


def _of_table_6(row: dict[str, str], **keys: Any) -> AsiProblem:
    demand, p = ([*map(float, row[key].split())] for key in ("demand", "availability"))
    return AsiProblem(demand=demand, availability=p, **keys, **_RATES)


def table_6_levels() -> Iterator[Cell]:
    for row in published("atasoy_table6_levels"):
        window, fixed = int(row["info_horizon"]), float(row["fixed_cost"])
        problem = _of_table_6(row, info_horizon=window, fixed_cost=fixed)
        table = dp.solve(problem).policy.columns(1)  # type: ignore[union-attr]
        (level,) = table["order_up_to"][table["supply_ahead"] == row["supply_ahead"]]
        so_far = cumulative_demand(problem).tolist()
        covered, printed = so_far.index(level, 1), int(row["periods_covered"])
        tied = covered != printed and _is_optimal(problem, row["supply_ahead"], so_far[printed])
        name = "A={fixed_cost} scenario {scenario} pattern {pattern} window '{supply_ahead}'"
        name = name.format(**row) + (" (a tie)" if tied else "")
        tolerance = abs(covered - printed) if tied else 0
        yield Cell("Table 6, levels", name, printed, covered, tolerance)


def table_6_values() -> Iterator[Cell]:
    for row in published("atasoy_table6_value"):
        problem = _of_table_6(row, fixed_cost=20)
        name = "scenario {scenario} pattern {pattern}".format(**row)
        printed, value = float(row["percent_value_0_to_2"]), _saving(problem, dp.solve)
        on_the_tree = partial(_saving, problem, method=MIP) if is_marked(row) else None
        yield Cell("Table 6, value", name, printed, value, 0.005, on_the_tree)


def _saving(problem: AsiProblem, solve: Solve, **options: str) -> float:
    blind, informed = (optimum(solve(problem.replace(info_horizon=m), **options)) for m in (0, 2))
    return 100 * (1 - informed / blind)


@cache
def _unit_costs(availability: float, window: int) -> Array:
    """The coefficients of the optimum, which without a fixed cost is linear in demand."""
    keys: dict[str, Any] = {"availability": availability, "info_horizon": window}
    problems = (AsiProblem(demand=unit, **keys, **_RATES) for unit in np.eye(_PERIODS))
    return np.array([optimum(dp.solve(problem)) for problem in problems])


def table_3() -> Iterator[Cell]:
    for row in published("atasoy_table3_value"):
        demands = gamma_demands(float(row["mean"]), float(row["cv"]), 4000)
        p, window = float(row["availability"]), int(row["info_horizon"])
        before, after = (demands @ _unit_costs(p, m) for m in (window - 1, window))
        value, deviations = (before - after).mean(), before - after
        if row["measure"] == "percent":  # of the mean costs; the error is by the delta method
            share = value / before.mean()
            value, deviations = 100 * share, 100 * (deviations - share * before) / before.mean()
        error = deviations.std(ddof=1) * (1 / 100 + 1 / len(demands)) ** 0.5
        tolerance = _LIMIT * error + 0.5 * 10 ** -len(row["value"].partition(".")[2])
        name = "{measure} p={availability} M={info_horizon} mean={mean} cv={cv}".format(**row)
        yield Cell("Table 3", name, float(row["value"]), value, tolerance, statistical=True)


def table_2(sets: int = _DEMAND_SETS) -> Iterator[Cell]:
    """Algorithm B's gap in per cent, evaluated exactly. The paper leaves out some of its cases."""
    for row in published("atasoy_table2_gaps"):
        name = "p={availability} b={backorder_cost} A={fixed_cost} mean={mean} cv={cv}".format(
            **row
        )
        log.info(f"Table 2, {name}")
        rates = (float(row[key]) for key in ("availability", "backorder_cost", "fixed_cost"))
        demands = gamma_demands(float(row["mean"]), float(row["cv"]), sets)
        heuristic, best = heuristic_gaps.costs(demands, *rates)
        gaps = 100 * (heuristic / best - 1)
        error = (float(row["sd"]) ** 2 / 100 + gaps.var(ddof=1) / sets) ** 0.5
        printed, limit = float(row["percent_gap"]), _LIMIT * error + 0.005
        yield Cell("Table 2", name, printed, gaps.mean(), limit, statistical=True, unsettled=True)


def jaksic_rusjan_problem(row: dict[str, str]) -> AsiProblem:
    demands: dict[str, Any] = {"0": 5, "0.3": {"uniform": [3, 7]}, "0.6": {"uniform": [0, 10]}}
    return AsiProblem(
        periods=20,
        demand=demands[row["cv"]],
        discount=0.99,
        holding_cost=1,
        backorder_cost=float(row["backorder_cost"]),
        availability=float(row["availability"]),
        info_horizon=int(row["info_horizon"]),
    )


def jaksic_rusjan() -> Iterator[Cell]:
    """The costs printed too high match once an order capacity, which the paper omits, is set."""
    for row in published("jaksic_rusjan_costs"):
        problem, printed = jaksic_rusjan_problem(row), float(row["cost"])
        name = "b={backorder_cost} cv={cv} M={info_horizon} p={availability}".format(**row)
        on_the_lattice = partial(_on_the_lattice, problem) if is_marked(row) else None
        yield Cell("Costs", name, printed, optimum(dp.solve(problem)), 0.005, on_the_lattice)
        if row["reproduced"] == "no":
            capacity = 100 if (row["backorder_cost"], row["availability"]) == ("5", "0.4") else 50
            cost = optimum(dp.solve(problem.replace(order_capacity=capacity)))
            yield Cell("Costs with a capacity", f"{name} capacity={capacity}", printed, cost, 0.005)


def _on_the_lattice(problem: AsiProblem, solve: Solve) -> float:
    from asipyomo.modeling.state_lp.duality import verify

    policy = solve(problem).policy
    assert policy is not None
    return verify(AsiStates(problem), policy).lower
