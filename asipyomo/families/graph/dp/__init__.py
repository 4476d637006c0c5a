"""The dynamic program on a graph.

A window w is the present state and the announced ones. With x the inventory position, and with
D, A, c and the capacity Q those of the present state,

    G_n(y, w) = L_n(y, w) + discount * E C_{n+1}(y - D, w')
    C_n(x, w) = min(G_n(x, w),  min over x < y <= x + Q of  A + c (y - x) + G_n(y, w))

and C_{N+1} = 0. L_n is the holding and shortage cost of the period in which an order of period n
arrives. With a lead time it is carried back through the graph, one period at a time, by the same
expectation. Where sales are lost, the next period starts from max(y - D, 0).

`on_grid` runs this on a grid, which `grid_solution` widens until its edges change nothing.
`by_pieces` holds each function by its corners instead. That suits a tree, whose demands need no
common step.
"""

from collections.abc import Callable

from asipyomo.core.errors import TooLargeError, UnsupportedError
from asipyomo.core.problem.item import refuse_lost_in_transit
from asipyomo.core.result import Result
from asipyomo.families.graph.dp import by_pieces, grid_solution
from asipyomo.families.graph.problem import GraphProblem

_QUICK = 1_000_000  # states of a grid


def require(problem: GraphProblem) -> Callable[[GraphProblem], Result]:
    """The form of the recursion that is less work. If neither fits, the grid says why."""
    refuse_lost_in_transit("The dynamic program", problem)
    fitting, refusals = [], []
    for form in (grid_solution, by_pieces):
        try:
            fitting.append((form.require(problem), form.solve))
        except (TooLargeError, UnsupportedError) as refusal:
            refusals.append(refusal)
        if fitting and fitting[0][0] <= _QUICK:
            break
    if not fitting:
        raise refusals[0]
    return min(fitting, key=lambda own: own[0])[1]


def solve(problem: GraphProblem) -> Result:
    return require(problem)(problem)
