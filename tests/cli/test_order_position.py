"""`order` takes the inventory position whole or in parts, and says which it took."""

import json

import pytest

import asipyomo
from asipyomo.cli.main import main
from tests.instances import ROOT

KEYS = {"periods": 8, "demand": 10, "lead_time": 2, "holding_cost": 1, "backorder_cost": 9}


@pytest.fixture
def order(tmp_path, capsys):
    (tmp_path / "plan.json").write_text(json.dumps(KEYS))

    def call(flags):
        code = main(["order", str(tmp_path / "plan.json"), *flags.split()])
        out, err = capsys.readouterr()
        return err if code else json.loads(out) if "--json" in flags else out

    return call


def test_the_answer_says_which_inventory_it_took(order):
    """Three periods' demand must be on hand or on order."""
    whole = order("--period 3 --inventory 17")
    assert "Order 13 units" in whole and "position: net stock plus goods on order" in whole
    apart = order("--period 3 --on-hand -3 --open-order 12 --open-order 8")
    assert "Order 13 units" in apart and "-3 on hand plus 20 on order" in apart
    assert "position" not in order("--period 3 --inventory 7 --set lead_time=0")


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ("--period 3 --inventory 17", (13, 17, None, None)),
        ("--period 3 --on-hand 5 --open-order 12", (13, 17, 5, [12, 0])),
        ("--period 3 --on-hand 5 --open-order 0", (25, 5, 5, [0, 0])),
        ("--on-hand 5 --set open_orders=[4,6]", (15, 15, 5, [4, 6])),
        ("--set initial_inventory=2 --set open_orders=[4,6]", (18, 12, 2, [4, 6])),
        ("--period 3 --on-hand 4 --set lead_time=0", (6, 4, 4, [])),
    ],
)
def test_json_gives_the_position_and_its_parts(order, flags, expected):
    answer = order(f"{flags} --json")
    names = ("order", "inventory_position", "on_hand", "open_orders")
    assert tuple(answer[name] for name in names) == expected


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--inventory 5 --on-hand 5", "not both"),
        ("--inventory 5 --open-order 5", "not both"),
        ("--period 3 --on-hand 5", "open_orders is missing"),
        ("--period 3 --open-order 5", "on_hand is missing"),
        ("--open-order 1 --open-order 2 --open-order 3", "more entries than the 2"),
        ("--open-order -1", "negative"),
        ("--state booked=3", "no bookings"),
        ("--state on_hand=3", "--on-hand"),
    ],
)
def test_parts_that_do_not_fit_are_refused(order, flags, message):
    assert message in order(flags)


def test_an_order_that_would_come_too_late_is_explained(order):
    assert "would arrive after the last period" in order("--period 7 --inventory -5")


def test_with_lost_sales_it_matters_when_each_order_arrives():
    """Ten units that come late miss the first demand, and then cover the third."""
    keys = KEYS | {"periods": 3, "backorder_cost": None, "lost_sale_cost": 9}
    for orders, wanted in [([10, 10], 10), ([0, 20], 0)]:
        policy = asipyomo.solve(asipyomo.load(keys, open_orders=orders)).policy
        assert policy.order(on_hand=0, open_orders=orders) == wanted


def test_bookings_are_taken_off_the_position():
    keys = {name: value for name, value in KEYS.items() if name != "demand"}
    policy = asipyomo.solve(asipyomo.load(keys, model="adi", demand_by_lead=[6, 4])).policy
    unbooked = 3 * 6 + 2 * 4  # what will still be booked for this period and the next two
    assert policy.order(period=3, on_hand=5, open_orders=[10, 2], booked=4) == unbooked - 13


def test_the_latest_open_orders_of_a_pipeline_are_those_of_unknown_size():
    policy = asipyomo.solve(asipyomo.load(ROOT / "instances/pipeline.toml")).policy
    by_parts = policy.order(period=2, on_hand=1, open_orders=[2, 6])
    assert by_parts == policy.order(period=2, inventory=9, pending_1=6)
    assert by_parts != policy.order(period=2, inventory=9, pending_1=2)
