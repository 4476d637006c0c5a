"""The rules of ``data/rules.jsonl`` and ``data/rules_year.jsonl``, and their cases."""

import json
from functools import partial
from pathlib import Path

import pyomo.environ as pyo

import asipyomo


def rest(b, t, periods):
    """After a setup there is none for so many periods."""
    b.wait = asipyomo.Counter(most=periods)
    b.waiting = pyo.Var(domain=pyo.Binary)
    b.is_waiting = pyo.Constraint(expr=b.wait.before <= periods * b.waiting)
    b.pause = pyo.Constraint(expr=b.setup + b.waiting <= 1)
    b.count = pyo.Constraint(expr=b.wait.after == b.wait.before - b.waiting + periods * b.setup)


def start_up(b, t, cost):
    """A setup costs more if the period before had none."""
    b.warm = asipyomo.Counter(most=1)
    b.starts = pyo.Var(domain=pyo.NonNegativeReals)
    b.cold = pyo.Constraint(expr=b.starts >= b.setup - b.warm.before)
    b.carry = pyo.Constraint(expr=b.warm.after == b.setup)
    b.cost = cost * b.starts


def truck_quota(b, t, capacity, cost, trucks, every):
    """At most so many trucks run in each block of periods."""
    b.used = asipyomo.Counter(most=trucks)
    b.trucks = pyo.Var(domain=pyo.NonNegativeIntegers)
    b.fit = pyo.Constraint(expr=b.order <= capacity * b.trucks)
    earlier = b.used.before if (t - 1) % every else 0
    b.count = pyo.Constraint(expr=b.used.after == b.trucks + earlier)
    b.cost = cost * b.trucks


def overflow(b, t, room, rent):
    """Each unit of closing stock above the room costs rent."""
    b.outside = pyo.Var(domain=pyo.NonNegativeReals)
    b.room = pyo.Constraint(expr=b.outside >= b.inventory - room)
    b.cost = rent * b.outside


def keep_in_touch(b, t, within):
    """Any so many periods in a row have a setup."""
    b.idle = asipyomo.Counter(most=within - 1)
    b.count = pyo.Constraint(expr=b.idle.after >= b.idle.before + 1 - within * b.setup)


def each(rule, **numbers):
    return asipyomo.EachPeriod(partial(rule, **numbers))


def cases(name):
    lines = (Path(__file__).parent / "data" / f"{name}.jsonl").read_text().splitlines()
    return [json.loads(line) for line in lines]


def rule_of(case):
    return each(globals()[case["rule"]], **case["numbers"])
