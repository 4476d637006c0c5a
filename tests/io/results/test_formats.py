"""Saved results."""

import json

import pandas as pd
import pytest
from openpyxl import load_workbook

import asipyomo
from asipyomo.core.runtime.files import replacing
from tests.instances import EXAMPLE, ROOT, year

LABELS = ["=1+1", "<script>x</script>", "007", "'quoted"]
ENDINGS = ["json", "csv", "xlsx"]


@pytest.mark.parametrize("ending", ENDINGS)
@pytest.mark.parametrize(
    ("keys", "method"),
    [
        ({"period_labels": LABELS, "max_orders": 1}, "dp"),
        ({"order_capacity": 30, "open_orders": [3], "lead_time": 1}, "dp"),
        ({"known_supply": [1, 0, 1]}, "mip"),
        ({"max_stockout_probability": 0}, "mip"),
    ],
)
def test_results_read_back_whole(tmp_path, keys, method, ending):
    result = asipyomo.solve(asipyomo.load(EXAMPLE | keys), method)
    asipyomo.save(result, tmp_path / f"result.{ending}")
    again = asipyomo.load_result(tmp_path / f"result.{ending}")
    assert again.to_dict() == result.to_dict() and again.problem == result.problem
    if result.policy:
        pd.testing.assert_frame_equal(again.policy.to_frame(), result.policy.to_frame(), rtol=1e-14)
        assert again.policy.form == result.policy.form


@pytest.mark.parametrize("ending", ENDINGS)
def test_format_1_opens(ending):
    result = asipyomo.load_result(ROOT / f"tests/data/format-1/result.{ending}")
    assert result.problem == asipyomo.load(EXAMPLE) and result.objective == pytest.approx(136.533)
    assert result.policy.to_frame(1).order_up_to.tolist() == [80, 20, 5, 20]


@pytest.mark.parametrize("ending", ENDINGS)
def test_format_2_opens(ending):
    result = asipyomo.load_result(ROOT / f"tests/data/format-2/result.{ending}")
    assert result.problem.open_orders == (20,) and result.problem.demand_step == 1
    last = result.policy.to_frame(3).iloc[-1]
    assert (last.inventory_to, last.order) == (float("inf"), 0)
    assert result.policy.to_frame().order.max() == 30


@pytest.mark.parametrize("ending", ENDINGS)
def test_a_long_table_is_saved_by_ranges(tmp_path, ending):
    result = asipyomo.solve(asipyomo.load(year("tight")[0]))
    asipyomo.save(result, tmp_path / f"result.{ending}")
    again, compact = (
        asipyomo.load_result(tmp_path / f"result.{ending}"),
        result.policy.to_frame(compact=True),
    )
    assert len(compact) < 2000 and len(result.policy.to_frame()) > 100_000
    pd.testing.assert_frame_equal(again.policy.to_frame(), compact)
    assert "inventory_from" in again.policy.describe()


@pytest.mark.parametrize(
    "keys",
    [
        year("small")[0] | {"order_capacity": 60, "initial_inventory": 0.5},
        year("small")[0] | {"order_multiple": 12, "min_order": 30},
        EXAMPLE | {"fixed_cost": [5, 90, 5, 90], "max_orders": 2, "order_capacity": 30},
        {"model": "pipeline", "periods": 4, "lead_time": 1, "info_delay": 1}
        | {
            "demand": {"uniform": [1, 9]},
            "capacity": {"uniform": [3, 9]},
            "holding_cost": 1,
            "backorder_cost": 9,
        },
    ],
    ids=["capacity", "lots", "orders left", "pipeline"],
)
def test_the_compact_table_says_what_the_long_one_says(tmp_path, keys):
    result = asipyomo.solve(asipyomo.load(keys))
    asipyomo.save(result, tmp_path / "result.json")
    saved, long = asipyomo.load_result(tmp_path / "result.json").policy, result.policy.to_frame(2)
    for policy in (result.policy, saved):
        compact = policy.to_frame(2, compact=True)
        state = [name for name in long if name not in ("inventory", "order")]
        both = long.merge(compact, on=state, suffixes=("", "_fixed"))
        both = both[both.inventory.between(both.inventory_from, both.inventory_to)]
        said = both.order_fixed.fillna(both.order_up_to - both.inventory)
        assert len(both) == len(long) and said.tolist() == pytest.approx(both.order.tolist())


def test_a_newer_format_asks_for_an_upgrade(tmp_path):
    (tmp_path / "new.json").write_text(json.dumps({"format_version": 99}))
    with pytest.raises(asipyomo.InputError, match="Upgrade"):
        asipyomo.load_result(tmp_path / "new.json")


def test_text_stays_text_in_a_spreadsheet(tmp_path):
    result = asipyomo.solve(asipyomo.load(EXAMPLE, period_labels=LABELS))
    for ending in ("xlsx", "csv"):
        asipyomo.save(result, tmp_path / f"result.{ending}")
    label, window = load_workbook(tmp_path / "result.xlsx")["policy"][2][1:3]
    assert (label.value, label.data_type, window.value) == ("=1+1", "s", "00")
    assert pd.read_csv(tmp_path / "result.csv").label[0] == "'=1+1"


def test_a_failed_write_leaves_the_old_file(tmp_path):
    path = tmp_path / "kept.txt"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt), replacing(path) as scratch:
        scratch.write_text("half")
        raise KeyboardInterrupt
    assert [entry.read_text() for entry in tmp_path.iterdir()] == ["old"]
