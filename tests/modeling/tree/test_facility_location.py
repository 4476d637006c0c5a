"""Facility location with merged layers: exact under any row, small, and tight."""

import pickle

import pyomo.environ as pyo
import pytest

import asipyomo
from asipyomo.core.process import layers
from asipyomo.modeling.solver.to_arrays import Transfer
from tests.instances import EXAMPLE, Draw

COSTS = {"holding_cost": 1, "backorder_cost": 5, "fixed_cost": 50, "availability": 0.5}


def uneven(seed):
    """Random demand whose sums seldom coincide."""
    draw = Draw(seed)
    scale, periods = draw.choice([0.37, 1, 431]), draw.randint(2, 4)

    def demand():
        values = [scale * value for value in draw.sample(range(12), 2)]
        return {"values": values, "probabilities": [0.3, 0.7]} if draw.random() < 0.7 else values[0]

    keys = {"demand": [demand() for _ in range(periods)], **draw.supply(periods, 1)}
    keys |= draw.sometimes({"lead_time": 1, "initial_inventory": scale * draw.choice([-4, 9])})
    keys |= draw.sometimes({"open_orders": [scale * 13]}) if "lead_time" in keys else {}
    return asipyomo.load(keys, holding_cost=1, backorder_cost=4, fixed_cost=15 * scale), scale


def optimum_with_rows(problem, formulation, scale, seed):
    model, draw = asipyomo.build_model(problem, formulation), Draw(seed)
    model.own = pyo.ConstraintList()
    for v in draw.choices(list(model.nodes), k=3):
        variable = draw.choice([model.order, model.on_hand, model.backlog, model.inventory])[v]
        size = scale * draw.choice([1, 5, 40])
        model.own.add(variable >= size if draw.random() < 0.4 else variable <= size)
    result = asipyomo.solve(model)
    assert result.status in ("optimal", "infeasible")
    return result.objective


@pytest.mark.parametrize("seed", range(40))
def test_any_layering_agrees_with_big_m_under_a_users_rows(seed, monkeypatch):
    if seed % 2:
        monkeypatch.setattr(layers, "_LAYERS_A_BUYER", 0)
    problem, scale = uneven(seed)
    weak, strong = (
        optimum_with_rows(problem, name, scale, seed) for name in ("big-m", "facility-location")
    )
    assert strong == (None if weak is None else pytest.approx(weak, rel=1e-8))


def test_it_is_the_default_with_random_demand_and_its_relaxation_is_whole():
    demand = {"values": [5, 10, 16], "probabilities": [0.2, 0.65, 0.15]}
    problem = asipyomo.load(COSTS, periods=4, demand=demand, info_horizon=1)
    model = asipyomo.build_model(problem)
    pyo.TransformationFactory("core.relax_integer_vars").apply_to(model)
    result = asipyomo.solve(model)
    assert result.formulation == "facility-location"
    assert result.objective == pytest.approx(asipyomo.solve(problem, "dp").objective, rel=1e-9)


def test_the_model_grows_with_the_tree():
    def shares_a_node(periods):
        model = asipyomo.build_model(asipyomo.load(COSTS, periods=periods, demand=10))
        return len(model.formulation.share) / len(model.nodes)

    assert shares_a_node(12) < 1.05 * shares_a_node(8) < 2.1


@pytest.mark.parametrize("demand", [10, {"uniform": [3, 7]}])
def test_the_limit_counts_about_the_entries_that_the_model_has(demand):
    problem = asipyomo.load(COSTS, periods=8 if demand == 10 else 3, demand=demand)
    entries = Transfer(asipyomo.build_model(problem)).program.matrix.nnz
    for share, name in ((1.2, "facility-location"), (0.8, "big-m")):
        with asipyomo.limits(max_entries=share * entries):
            assert asipyomo.build_model(problem)._layout.formulation == name


def own_rows(model):
    return [part for part in model.component_objects(pyo.Constraint) if hasattr(part, "packed")]


@pytest.mark.parametrize("seed", range(6))
def test_packed_rows_are_the_rows_that_pyomo_shows(seed):
    model = asipyomo.build_model(uneven(seed)[0])
    model.order_bound = 12_345
    packed = Transfer(model).program
    for copy in (model.clone(), pickle.loads(pickle.dumps(model)), model):
        assert all(part.packed for part in own_rows(copy))
        assert len(list(copy.component_data_objects(pyo.Constraint))) == len(packed.row_lower)
        assert not any(part.packed for part in own_rows(copy))
        assert Transfer(copy).program.same_as(packed)
        assert Transfer(copy.clone()).program.same_as(packed)


def test_a_solve_unpacks_nothing_and_a_changed_row_counts():
    model = asipyomo.build_model(asipyomo.load(EXAMPLE))
    before = asipyomo.solve(model).objective
    assert all(part.packed for part in own_rows(model))
    u = max(model.nodes, key=lambda v: model.order[v].value * model.tree.probability[v])
    model.formulation.needs_setup[u] = model.order[u] <= 0
    assert asipyomo.solve(model).objective > before and model.order[u].value == 0


def test_ctrl_c_while_unpacking_loses_no_row(monkeypatch):
    rows = asipyomo.build_model(asipyomo.load(EXAMPLE)).formulation.stock_held
    original, count = type(rows).__setitem__, len(rows.packed.left.constant)

    def interrupted(self, key, row):
        if key == 3:
            raise KeyboardInterrupt
        original(self, key, row)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(type(rows), "__setitem__", interrupted)
        len(rows)
    assert len(rows) == count
