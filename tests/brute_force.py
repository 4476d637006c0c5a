"""Optima by plain enumeration, with no code from the package."""

import itertools
import math
from functools import cache


def _at(keys, name, t, default=0):
    value = keys.get(name, default)
    return value[t] if isinstance(value, list) else value


def _worlds(keys, periods):
    """Every pair of true supply and announcements, with its probability."""
    fail, recover = keys.get("disruption_probability"), keys.get("recovery_probability")
    known, wrong = (
        keys.get("known_supply", []),
        (keys.get("missed_outage", 0), keys.get("false_alarm", 0)),
    )
    for truth, said in itertools.product(itertools.product((0, 1), repeat=periods), repeat=2):
        chance = 1.0
        for t in range(periods):
            if t < len(known):
                p = known[t]
            elif fail is None:
                p = _at(keys, "availability", t, 1)
            else:
                p = recover / (fail + recover) if t == 0 else (recover, 1 - fail)[truth[t - 1]]
            chance *= p if truth[t] else 1 - p
            chance *= wrong[truth[t]] if said[t] != truth[t] else 1 - wrong[truth[t]]
        if chance:
            yield truth, said, chance


def asi_optimum(keys, largest=45):
    """Whole orders up to `largest`, deciding on the entire history seen so far."""
    periods, window, lead = (
        len(keys["demand"]),
        keys.get("info_horizon", 0),
        keys.get("lead_time", 0),
    )
    worlds, discount = list(_worlds(keys, periods)), keys.get("discount", 1)

    @cache
    def outlook(t, seen):
        """The next things that can be seen after `seen`, with their chances."""
        chances = {}
        for truth, said, chance in worlds:
            if truth[:t] == seen[0] and said[1 : len(seen[1]) + 1] == seen[1]:
                then = truth[: t + 1], said[1 : t + 1 + window] if window else ()
                chances[then] = chances.get(then, 0) + chance
        return [(then, chance / sum(chances.values())) for then, chance in chances.items()]

    def allowed(size):
        return (
            keys.get("min_order", 0) <= size <= keys.get("order_capacity", largest)
            and size % keys.get("order_multiple", 1) == 0
        )

    @cache
    def after_ordering(t, seen, stock, coming, left):
        stock += coming[0]
        if t >= lead and coming[0] and stock > keys.get("storage_capacity", math.inf):
            return math.inf
        demand, total = keys["demand"][t], 0.0
        outcomes = (
            zip(demand["values"], demand["probabilities"])
            if isinstance(demand, dict)
            else [(demand, 1)]
        )
        for size, p in outcomes:
            net = stock - size
            cost = _at(keys, "holding_cost", t) * max(net, 0) + _at(
                keys, "backorder_cost", t
            ) * max(-net, 0)
            total += p * (cost + discount * value(t + 1, seen, net, coming[1:], left))
        return total

    @cache
    def value(t, seen, stock, coming, left):
        if t == periods:
            owed = keys.get("final_backlog_cost", 0) * max(-stock, 0)
            return owed - keys.get("salvage_value", 0) * max(stock, 0)
        total = 0.0
        for then, chance in outlook(t, seen):
            sizes = (
                filter(allowed, range(1, largest + 1))
                if then[0][t] and left and t + lead < periods
                else []
            )
            costs = [
                _at(keys, "fixed_cost", t)
                + _at(keys, "unit_cost", t) * size
                + after_ordering(t, then, stock, (*coming, size), left - 1)
                for size in sizes
            ]
            total += chance * min([after_ordering(t, then, stock, (*coming, 0), left), *costs])
        return total

    coming = (*keys.get("open_orders", []), *[0] * lead)[:lead]
    return value(0, ((), ()), keys.get("initial_inventory", 0), coming, keys.get("max_orders", -1))


def known_demand_costs(keys):
    """G(t, window, y) + c y at any real y, for independent supply and exact announcements."""
    demand, window = keys["demand"], keys["info_horizon"]

    @cache
    def g(t, ahead, y):
        net = y - demand[t]
        cost = _at(keys, "holding_cost", t) * max(net, 0) + _at(keys, "backorder_cost", t) * max(
            -net, 0
        )
        if t + 1 < len(demand):
            p = _at(keys, "availability", t + window + 1) if t + window + 1 < len(demand) else None
            for new, chance in [("", 1)] if p is None else [("1", p), ("0", 1 - p)]:
                info = ahead + new
                best = g(t + 1, info[1:], net)
                if info[0] == "1":
                    best = min(best, buying(t + 1, info[1:], net))
                cost += chance * (best - _at(keys, "unit_cost", t + 1) * net)
        return cost + _at(keys, "unit_cost", t) * y

    def buying(t, ahead, x):
        targets = [y for y in itertools.accumulate(demand[t:], initial=0) if y > x]
        return _at(keys, "fixed_cost", t) + min((g(t, ahead, y) for y in targets), default=math.inf)

    return g, buying


def order_costs(keys, unit):
    """For independent supply and exact announcements: cost(t, window, x, left, order).

    Every quantity is a multiple of `unit`, and every order in such multiples is tried.
    """
    periods, window, lead = keys["periods"], keys.get("info_horizon", 0), keys.get("lead_time", 0)
    discount = keys.get("discount", 1)

    def outcomes(t):
        demand = _at(keys, "demand", t)
        if isinstance(demand, dict):
            return list(zip(demand["values"], demand["probabilities"]))
        return [(demand, 1)]

    most = sum(max(size for size, _ in outcomes(t)) for t in range(periods))
    most += keys.get("min_order", 0) + keys.get("order_multiple", 0)

    @cache
    def stock(t, last, y):
        if t > last:
            credit = discount * keys.get("salvage_value", 0) * (last == periods - 1)
            over = _at(keys, "holding_cost", last) - credit
            owed = discount * keys.get("final_backlog_cost", 0) * (last == periods - 1)
            return over * y if y > 0 else -(_at(keys, "backorder_cost", last) + owed) * y
        return sum(p * stock(t + 1, last, y - size) for size, p in outcomes(t))

    @cache
    def holding(t, ahead, y, left):
        total = discount**lead * stock(t, t + lead, y) if t + lead < periods else 0
        if t + 1 < periods:
            p = _at(keys, "availability", t + window + 1, 1) if t + window + 1 < periods else None
            for new, chance in [("", 1)] if p is None else [("1", p), ("0", 1 - p)]:
                info = ahead + new
                onward = best if info[0] == "1" else holding
                for size, q in outcomes(t):
                    total += discount * chance * q * onward(t + 1, info[1:], y - size, left)
        return total

    def cost(t, ahead, x, left, order):
        if order == 0:
            return holding(t, ahead, x, left)
        sure = sum(min(size for size, _ in outcomes(s)) for s in range(t, min(t + lead, periods)))
        if (
            left == 0
            or not keys.get("min_order", 0) <= order <= _at(keys, "order_capacity", t, math.inf)
            or order % keys.get("order_multiple", unit)
            or x + order - sure > keys.get("storage_capacity", math.inf)
        ):
            return math.inf
        paid = _at(keys, "fixed_cost", t) + _at(keys, "unit_cost", t) * order
        return paid + holding(t, ahead, x + order, left and left - 1)

    @cache
    def best(t, ahead, x, left):
        largest = min(most - x, _at(keys, "order_capacity", t, math.inf))
        sizes = [k * unit for k in range(max(int(largest / unit), 0) + 1)]
        return min(cost(t, ahead, x, left, size) for size in sizes)

    return cost, best
