"""Seeded random rules with their problems, small enough for a tree."""

import random

import pyomo.environ as pyo

import asipyomo


class Draw(random.Random):
    def demand(self, known):
        if known:
            return self.randint(0, 6)
        return {"values": self.sample(range(7), 2), "probabilities": [0.4, 0.6]}

    def problem(self):
        known = self.random() < 0.4
        keys = {"periods": self.choice([3, 4] if known else [2, 3]), "holding_cost": 1}
        keys["lost_sale_cost" if self.random() < 0.2 else "backorder_cost"] = self.choice([3, 9])
        extras = {
            "fixed_cost": self.choice([1, 6]),
            "unit_cost": self.choice([1, 2.5]),
            "info_horizon": 1,
            "initial_inventory": self.choice([2, 3.5, 11]),
        }
        keys |= {key: value for key, value in extras.items() if self.random() < 0.45}
        rare = {
            "discount": 0.9,
            "min_order": 2,
            "order_multiple": self.choice([2, 1.5]),
            "order_capacity": self.choice([4, 7]),
            "storage_capacity": self.choice([8, 14]),
        }
        if "backorder_cost" in keys:
            rare |= {"final_backlog_cost": 3}
            keys |= {"lead_time": 1} if self.random() < 0.3 else {}
        keys |= {key: value for key, value in rare.items() if self.random() < 0.12}
        if self.random() < 0.35:
            down = {"order_capacity": self.choice([0, 0, 3]), "demand": self.demand(known)}
            states = {"up": {"next": {"up": 0.7, "down": 0.3}}, "down": {**down, "next": "up"}}
            graph = {"model": "graph", "states": states, "start": "up"}
            return keys | graph | {"demand": self.demand(known)}
        keys["demand"] = [self.demand(known) for _ in range(keys["periods"])]
        keys["availability"] = self.choice([1, 0.7, 0.7])
        rare = {"max_orders": 2, "salvage_value": 0.5}
        return keys | {key: value for key, value in rare.items() if self.random() < 0.12}

    def terms(self, names, count):
        """Some of the names, each with a coefficient."""
        chosen = self.sample(names, min(count, len(names)))
        return {name: self.choice([-3, -2, -1, 1, 1, 2, 4]) for name in chosen}

    def rule(self):
        """Rows that hold when nothing moves, apart from a few that need not."""
        counters = {f"c{k}": self.randint(1, 2) for k in range(self.choice([0, 1, 1, 2]))}
        starts = {name: self.randint(0, most) for name, most in counters.items()}
        kinds = [pyo.Binary, pyo.NonNegativeIntegers, pyo.NonNegativeReals]
        on_order = {f"x{k}": self.choice(kinds) for k in range(self.randint(1, 3))}
        on_stock = {f"s{k}": self.choice(kinds) for k in range(self.choice([0, 0, 1, 2]))}
        ends = [f"{name}.{end}" for name in counters for end in ("before", "after")]
        rows = [
            ({"order": self.choice([1, 1, -1])} | self.terms(list(on_order), 2), self.randint(0, 9))
            for _ in range(self.randint(1, 2))
        ]
        rows += [
            (self.terms(["setup", *on_order, *ends], 3), self.randint(-1, 4))
            for _ in range(self.randint(0, 1 + len(counters)))
        ]
        if on_stock:
            for _ in range(self.randint(1, 2)):
                terms = {name: -3 * abs(x) for name, x in self.terms(list(on_stock), 2).items()}
                rows.append((terms | {"inventory": self.choice([1, 1, -1])}, self.randint(0, 9)))
        moves = {name: self.choice(["free", "setup", "x0", "adds"]) for name in counters}
        costs = {name: self.choice([-2, 0, 1, 3, 7]) for name in [*on_order, *on_stock, *ends]}
        costs |= {"setup": self.choice([0, 0, -3, 2]), "order": self.choice([0, 0, 0.5, -0.5])}
        costs |= {"inventory": self.choice([0, 0, 0.5, -0.25])}
        costs = {name: cost for name, cost in costs.items() if self.random() < 0.7}
        most = {name: self.choice([2, 3, 5]) for name in [*on_order, *on_stock]}
        most |= {x: None for x in most if costs.get(x, 0) > 0 and self.random() < 0.4}
        varies = self.choice(["nothing", "nothing", "period", "supply"])
        largest = 25 if costs.get("order", 0) < 0 or costs.get("inventory", 0) < 0 else None

        def drawn(b, t):
            for name, limit in counters.items():
                setattr(b, name, asipyomo.Counter(limit, starts[name]))
            for name, domain in (on_order | on_stock).items():
                setattr(b, name, pyo.Var(domain=domain, bounds=(0, most[name])))

            def total(terms):
                return sum(factor * find(name) for name, factor in terms.items())

            def find(name):
                owner, _, end = name.partition(".")
                return getattr(getattr(b, owner), end) if end else getattr(b, owner)

            shift = {"nothing": 0, "period": t % 2, "supply": b.supply}[varies]
            b.rows = pyo.ConstraintList()
            for terms, limit in rows:
                b.rows.add(total(terms) <= limit + shift)
            for name, kind in moves.items():
                own = getattr(b, name)
                if kind == "adds":
                    b.rows.add(own.after == b.setup + (own.before if t % 3 else 0))
                elif kind != "free":
                    b.rows.add(own.after == find(kind))
            b.order.setub(largest)
            b.cost = total(costs) * (1 + shift / 2) + shift

        return asipyomo.EachPeriod(drawn)


def drawn(seed):
    """The keys of a problem, and a rule."""
    draw = Draw(seed)
    return draw.problem(), draw.rule()
