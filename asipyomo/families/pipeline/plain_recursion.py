"""Jakšič and Marinč's experiment by plain enumeration, which shares nothing with `dp`.

It confirms the levels that differ from the printed ones. Demand is known, and an order's size is
revealed only as it arrives, two periods later.
"""

from functools import cache
from itertools import product

from asipyomo.core.process.distribution import Distribution
from asipyomo.families.pipeline.problem import PipelineProblem


@cache
def first_orders(problem: PipelineProblem) -> dict[tuple[int, int], int]:
    """By the two pending orders, the best order at the problem's starting position."""
    capacity, demand = Distribution.of(problem.capacity), int(problem.demands[0].low)
    sizes = range(int(capacity.high) + 1)

    @cache
    def brings(order: int) -> list[tuple[int, float]]:
        short = [(int(q), p) for q, p in zip(capacity.values, capacity.probabilities) if q < order]
        return [*short, (order, 1 - sum(p for _, p in short))]

    @cache
    def stock_cost(net: int, *orders: int) -> float:
        if orders:
            return sum(p * stock_cost(net + got, *orders[1:]) for got, p in brings(orders[0]))
        return problem.discount**2 * max(problem.holding_cost * net, -problem.backorder_cost * net)

    @cache
    def best(t: int, net: int, older: int, newer: int) -> tuple[float, int]:
        if t > problem.periods:
            return 0.0, 0
        options = []
        for order in sizes:
            later = sum(
                p * best(t + 1, net + got - demand, newer, order)[0] for got, p in brings(older)
            )
            now = stock_cost(net - 3 * demand, older, newer, order)
            options.append((now + problem.discount * later, order))
        return min(options)

    start = problem.initial_inventory
    return {pair: best(1, start - sum(pair), *pair)[1] for pair in product(sizes, sizes)}
