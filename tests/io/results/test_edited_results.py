"""Saved results that a user has edited or added to."""

import csv
import json

import pytest
from openpyxl import load_workbook
from openpyxl.chart import BarChart, Reference
from openpyxl.comments import Comment

import asipyomo
from tests.instances import EXAMPLE, ROOT

EDITED = "no longer the optimum"


def saved(path, keys=EXAMPLE):
    asipyomo.save(asipyomo.solve(asipyomo.load(keys)), path)
    return path


def rewrite(path, change, delimiter=","):
    with path.open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    change(rows)
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, rows[0], delimiter=delimiter)
        writer.writeheader()
        writer.writerows(rows)


def raise_first_level(path):
    """From 80 to 100."""
    if path.suffix == ".csv":
        rewrite(path, lambda rows: rows[0].update(order_up_to=100))
    elif path.suffix == ".json":
        document = json.loads(path.read_text())
        document["table"]["order_up_to"][0] = 100
        path.write_text(json.dumps(document))
    else:
        book = load_workbook(path)
        book["policy"]["D2"] = 100
        book.save(path)


def drop_zeros(rows):
    for row in rows:
        row["supply_ahead"] = row["supply_ahead"] and int(row["supply_ahead"])


@pytest.mark.parametrize("ending", ["csv", "json", "xlsx"])
def test_an_edited_table_gives_the_order_and_stays_marked(tmp_path, ending):
    raise_first_level(path := saved(tmp_path / f"result.{ending}"))
    for source in (path, tmp_path / "copy.json"):
        with pytest.warns(UserWarning, match=EDITED):
            result = asipyomo.load_result(source)
        with pytest.warns(UserWarning, match=EDITED):
            orders = [result.policy.order(1, x, "00") for x in (0, 67.5, 68)]
        assert orders == [100, 32.5, 0] and result.policy.to_frame().order_up_to[0] == 100
        assert result.first_order is None and sum(EDITED in note for note in result.notes) == 1
        asipyomo.save(result, tmp_path / "copy.json")
    with pytest.raises(asipyomo.InputError, match="edits of its policy"):
        saved(path)


@pytest.mark.parametrize("ending", ["csv", "json", "xlsx"])
def test_an_edit_of_a_file_without_checksums_is_found_too(tmp_path, ending):
    path = tmp_path / f"result.{ending}"
    path.write_bytes((ROOT / "tests/data/format-1" / path.name).read_bytes())
    raise_first_level(path)
    asipyomo.save(asipyomo.load_result(path), tmp_path / "copy.json")
    for source in (path, tmp_path / "copy.json"):
        with pytest.warns(UserWarning, match=EDITED):
            assert asipyomo.load_result(source).policy.order(1, 0, "00") == 100


@pytest.mark.filterwarnings("error")
def test_files_that_were_not_edited_give_no_warning(tmp_path):
    rewrite(path := saved(tmp_path / "result.csv"), drop_zeros)
    for source in (path, ROOT / "tests/data/format-1/result.csv"):
        policy = asipyomo.load_result(source).policy
        assert policy.to_frame(1).supply_ahead.tolist() == ["00", "01", "10", "11"]
        assert policy.order(1, 0, "00") == 80
    saved(path)


@pytest.mark.filterwarnings(f"ignore:.*{EDITED}")
def test_an_edit_that_was_saved_with_semicolons(tmp_path):
    rewrite(path := saved(tmp_path / "a.csv"), lambda rows: rows[0].update(order_up_to="99,5"), ";")
    assert asipyomo.load_result(path).policy.order(1, 0, "00") == 99.5
    rewrite(path := saved(tmp_path / "b.csv"), lambda rows: rows[0].update(order_up_to="1,250"))
    with pytest.raises(asipyomo.InputError, match="could mean two numbers"):
        asipyomo.load_result(path)


def test_windows_that_cannot_be_restored_are_not_guessed(tmp_path):
    rewrite(path := saved(tmp_path / "result.csv", EXAMPLE | {"fixed_cost": 0}), drop_zeros)
    raise_first_level(path)
    with pytest.raises(asipyomo.InputError, match="leading zeros"):
        asipyomo.load_result(path)


STATES = {"a": {"next": {"a": 0.5, "b": 0.5}}, "b": {"order_capacity": 0, "next": "a"}}
COSTS = {"periods": 4, "holding_cost": 1, "backorder_cost": 9, "fixed_cost": 20}


@pytest.mark.filterwarnings(f"ignore:.*{EDITED}")
@pytest.mark.parametrize(
    ("keys", "state"),
    [
        (EXAMPLE | {"fixed_cost": 0}, {"supply_ahead": "10"}),
        (EXAMPLE | {"order_capacity": 30, "lead_time": 1}, {"supply_ahead": "01"}),
        (EXAMPLE | {"max_orders": 2}, {"supply_ahead": "00", "orders_left": 1}),
        (COSTS | {"model": "graph", "states": STATES, "start": "a", "demand": 5}, {"state": "a"}),
        (COSTS | {"model": "adi", "demand_by_lead": [{"poisson": 3}] * 2}, {}),
        (COSTS | {"demand": {"poisson": 4000}, "order_capacity": 5000, "periods": 12}, {}),
    ],
)
def test_rows_that_were_left_alone_still_give_the_optimum(tmp_path, keys, state):
    path = saved(tmp_path / "result.json", keys)
    document = json.loads(path.read_text())
    table = document["table"]
    table["order" if "order" in table else "order_up_to"][0] = 1234
    path.write_text(json.dumps(document))
    edited, best = asipyomo.load_result(path).policy, asipyomo.solve(asipyomo.load(keys)).policy
    assert edited.edited
    for x in (-5, 0, 5, 10):
        assert edited.order(2, x, **state) == best.order(2, x, **state)


def chart(book):
    bars = BarChart()
    bars.add_data(Reference(book["policy"], min_col=4, min_row=1, max_row=4))
    return bars


@pytest.mark.parametrize(
    ("named", "add"),
    [
        ("a chart", lambda book: book["policy"].add_chart(chart(book))),
        ("a chart sheet", lambda book: book.create_chartsheet().add_chart(chart(book))),
        ("a chart sheet", lambda book: book.create_chartsheet()),
        ("a comment", lambda book: setattr(book["result"]["B2"], "comment", Comment("Why?", "A"))),
        ("a link", lambda book: setattr(book["result"]["B2"], "hyperlink", "plan.xlsx")),
        ("a formula", lambda book: book["result"].cell(3, 2, "=1+1")),
        ("edits of its policy", lambda book: book["policy"].append(["Ask the buyer"])),
    ],
)
def test_what_was_added_to_a_workbook_is_not_lost(tmp_path, named, add):
    book = load_workbook(path := saved(tmp_path / "result.xlsx"))
    book.save(path)
    saved(path)  # opening and saving it adds nothing
    add(book)
    book.save(path)
    before = path.read_bytes()
    with pytest.raises(asipyomo.InputError, match=named):
        saved(path)
    assert path.read_bytes() == before
