"""Whether the lattice covers a problem and fits, found without loading Pyomo."""

from asipyomo.core.family import refuse
from asipyomo.core.limits import count_text, require_size
from asipyomo.core.problem import ORDER_RULES, TREE_KEYS
from asipyomo.families.asi.levels import demand_points, even_grid, order_range
from asipyomo.families.asi.problem import AsiProblem


def require(problem: AsiProblem) -> None:
    refuse("The lattice", dict.fromkeys(problem.given(TREE_KEYS), True))
    supply = problem.process().supply
    grid = even_grid(problem) if problem.needs_grid else None
    points, entries = len(demand_points(problem)), 0
    for t, demand in enumerate(problem.distributions("demand"), start=1):
        levels, choices = grid.size(t) if grid else points, 3
        if grid and problem.given(ORDER_RULES):
            _, most, lot = order_range(problem, t, grid.step)
            choices = min(levels, levels if most is None else most) // lot
        onward = supply.memory * (1 + len(demand) * (4 if supply.noisy else 2))
        states = levels * 2 ** min(supply.width(t), 200) * ((problem.order_limit or 0) + 1)
        entries += states * (2 + 2 * choices + onward)
    require_size("max_entries", entries, f"The lattice has {count_text(entries)} matrix entries")
