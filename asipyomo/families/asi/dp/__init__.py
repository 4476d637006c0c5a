"""The dynamic program of Atasoy, Güllü and Tan, equations (1) and (2).

With x the inventory position, q the current supply flag and w the announced window,

    G_n(y, q, w) = L_n(y) + discount * E C_{n+1}(y - D_n, q', w')
    C_n(x, 1, w) = min(G_n(x, 1, w),  min over y > x of  A_n + c_n (y - x) + G_n(y, 1, w))
    C_n(x, 0, w) = G_n(x, 0, w)

and C_{N+1} = 0. L_n is the holding and backorder cost of the period in which an order of period
n arrives. With `max_orders`, the orders left are one more part of the state. Where sales are
lost, the next period starts from max(y - D_n, 0).

`known_demand` runs this on the cumulative-demand points, and `on_grid` on a grid, which
`grid_choice` lays out and `grid_solution` widens until its edges change nothing.
"""

from asipyomo.core.problem.item import refuse_lost_in_transit
from asipyomo.core.result import Result
from asipyomo.families.asi.dp import grid_solution, known_demand, known_policy
from asipyomo.families.asi.problem import AsiProblem


def require(problem: AsiProblem) -> None:
    refuse_lost_in_transit("The dynamic program", problem)
    (grid_solution if problem.needs_grid else known_demand).require(problem)


def solve(problem: AsiProblem) -> Result:
    if problem.needs_grid:
        return grid_solution.solve(problem)
    recursion = known_demand.Recursion(problem)
    return Result.optimal(recursion.cost, known_policy.KnownDemandPolicy(recursion))
