"""A fault in a compiler must show, since no other route reads the compiled form."""

from dataclasses import replace

import numpy as np
import pytest

import asipyomo
from asipyomo.core.mdp import form, transitions
from asipyomo.families.adi import compile as adi
from asipyomo.families.asi import compile as asi
from asipyomo.families.graph import compile as graph

DEMAND = {"values": [2, 6], "probabilities": [0.5, 0.5]}
COSTS = {"holding_cost": 1, "backorder_cost": 9, "fixed_cost": 6, "lead_time": 1}
STATES = {"up": {"next": {"up": 0.7, "down": 0.3}}, "down": {"order_capacity": 0, "next": "up"}}
ITEM = {"demand": DEMAND, "order_capacity": 7}
PROBLEMS = {
    asi: ITEM | {"availability": 0.7},
    graph: ITEM | {"model": "graph", "states": STATES, "start": "up"},
    adi: {"model": "adi", "demand_by_lead": [DEMAND], "availability": 0.7},
}


def cost(patch, compiler):
    def dearer(period, holding, *others):
        return form.StockCost(period, 1.01 * holding, *others)

    patch.setattr(compiler, "StockCost", dearer)


def capacity(patch, compiler):
    def smaller(*arguments, **keys):
        option = form.OrderOption(*arguments, **keys)
        return replace(option, most=min(option.most, 6))

    patch.setattr(compiler, "OrderOption", smaller)


def transition(patch, compiler):
    def even(moves, *others):
        chance = 1 / np.bincount(moves.source)[moves.source]
        return transitions.Transition(replace(moves, chance=chance), *others)

    patch.setattr(compiler, "Transition", even)


def lead_time(patch, compiler):
    def sooner(period, holding, shortage, demands, transitions=()):
        if compiler is adi:  # it has the demand of the lead time in one table
            table = asipyomo.load(PROBLEMS[adi] | COSTS, periods=1).bookings[0]
            return form.StockCost(period, holding, shortage, [form.in_all_states(table)])
        nothing = replace(demands[0], tables=[type(demands[0].tables[0]).of(0)])
        return form.StockCost(period, holding, shortage, [nothing, *demands[1:]], transitions)

    patch.setattr(compiler, "StockCost", sooner)


@pytest.mark.parametrize("fault", [None, cost, capacity, transition, lead_time])
@pytest.mark.parametrize(
    ("compiler", "periods"), [(asi, 3), (asi, 26), (graph, 3), (graph, 26), (adi, 3)]
)
def test_a_fault_in_a_compiler(monkeypatch, compiler, periods, fault):
    problem = asipyomo.load(PROBLEMS[compiler] | COSTS, periods=periods)
    if fault:
        fault(monkeypatch, compiler)
    assert asipyomo.check(problem).verdict == ("disagree" if fault else "agree")
