"""Every cell that holds something is used or named, and what could mean two plans is an error."""

import csv
import random
import re
import shlex
import warnings
from itertools import chain

import pytest
from openpyxl import Workbook

import asipyomo
from asipyomo.cli.solve_commands import example
from tests.instances import ROOT
from tests.io.spreadsheet.test_tables import COSTS, read

TABLES = ROOT / "tests/data/tables"
THREE = {"demand": [10, 20, 30]}
pytestmark = pytest.mark.filterwarnings("ignore::asipyomo.core.errors.InputWarning")

READ = {
    "repeated_header.csv": {"demand": [10, 20, 30, 40]},
    "fiscal_months.csv": {"demand": list(range(10, 130, 10))},
    "settings_above.csv": {"demand": [10, 20], "fixed_cost": 500, "initial_inventory": 25},
    "settings_sheet.xlsx": THREE | {"initial_inventory": 25, "lead_time": 1},
    "weeks_newest_first.csv": THREE,
    "mean_and_sd.csv": {"demand": [{"normal": [10, 2]}, {"normal": [20, 4]}]},
    "periods_across.csv": THREE | {"availability": [0.9, 0.5, 0.9]},
    "known_supply.csv": THREE | {"availability": [0.9, 0.5, 0.5], "known_supply": [1, 0]},
    "year_month.csv": THREE,
    "dash_for_zero.csv": {"demand": [10, 0, 30]},
}
REFUSED = {
    "totals_row.csv": "row 5, column 1: 'Total 2027'",
    "unlabelled_sum.xlsx": "row 5, column 2: this is the sum",
    "two_tables.csv": "'Product A' in row 2, 'Product B' in row 7.*--set 'item=Product A'",
    "two_items.csv": "row 4, column sku.*'A', 'B'.*--set item=A",
    "shares_under_percent_header.csv": "row 2, column availability.*0.9 % or 90 %",
    "formulas_without_values.xlsx": "row 3, column demand.*open the file in a spreadsheet",
    "formulas_with_placeholders.xlsx": "row 3, column demand.*open the file in a spreadsheet",
    "blank_cell.csv": "row 3, column demand: the cell is empty",
}


@pytest.mark.parametrize("name", sorted(path.name for path in TABLES.iterdir()))
def test_the_sample_files(name):
    keys = COSTS | {"info_horizon": 1}
    if name in REFUSED:
        with pytest.raises(asipyomo.InputError, match=REFUSED[name]):
            asipyomo.load(TABLES / name, **keys)
    else:
        problem = asipyomo.load(TABLES / name, **keys).replace(period_labels=None)
        assert problem == asipyomo.load(keys | READ[name])


def test_a_given_key_replaces_a_setting():
    problem = asipyomo.load(TABLES / "settings_above.csv", fixed_cost=7, **COSTS)
    assert (problem.fixed_cost, problem.initial_inventory) == (7, 25)


def rows(text):
    return text.replace("|", "\n") + "\n"


@pytest.mark.parametrize(
    ("text", "keys", "note"),
    [
        ("Demand|Plan for spring, draft 2||week,demand|1,10|2,20|3,30", {}, "row 1 .*row 2 "),
        ("week,demand|1,10|2,20|3,30||Source: ERP", {}, r"row 6 \(Source: ERP\)"),
        ("week,demand|1,10|# strike|2,20|3,30|# 4,40", {}, r"row 3 \(# strike\), row 6"),
        ("Lieferzeit,2|week,demand|1,10|2,20|3,30", {}, r"row 1 \(Lieferzeit, 2\)"),
        ("week,demand,order_capacity|1,10,|2,20,|3,30,", {}, "'order_capacity' is empty"),
        ("week,demand (thousands)|1,10|2,20|3,30", {}, "not multiplied"),
        (
            "week,demand,availability|,units,%|1,10,90|2,20,90|3,30,90",
            {"availability": [0.9] * 3},
            "Row 2 was read as units",
        ),
        (
            "Fixed cost: 50|Lead time (weeks),1|demand|10|20|30",
            {"fixed_cost": 50, "lead_time": 1},
            None,
        ),
        ("week,demand|1,10|2,20|3,30||fixed_cost,50", {"fixed_cost": 50}, None),
        (
            "week,demand,,fixed_cost,50|1,10,,lead_time,1|2,20|3,30",
            {"fixed_cost": 50, "lead_time": 1},
            None,
        ),
        ("fixed_cost,50,,week,demand|,,,1,10|,,,2,20|,,,3,30", {"fixed_cost": 50}, None),
        (
            "fixed_cost,lead_time|50,1||week,demand|1,10|2,20|3,30",
            {"fixed_cost": 50, "lead_time": 1},
            None,
        ),
        (",1,2,3|demand,10,20,30|fixed_cost,50", {"fixed_cost": 50}, None),
        (
            "info_horizon,1|week,demand,known_supply|1,10,yes|2,20,No|3,30,",
            {"info_horizon": 1, "known_supply": [1, 0]},
            None,
        ),
    ],
)
def test_cells_are_used_or_named(tmp_path, text, keys, note):
    given = {"availability": 0.5} if "known_supply" in keys else {}
    with warnings.catch_warnings(record=True, action="always") as caught:
        assert read(tmp_path, rows(text), **given) == asipyomo.load(COSTS | THREE | keys | given)
    said = " ".join(str(own.message) for own in caught)
    assert re.search(note, said) if note else not said


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("period,demand|Q1,10|Q2,20|Q1 total,31|Q3,5", "row 4, column 1: 'Q1 total'"),
        ("Monat;demand|Jan;10|Feb;20|Gesamt;30", "row 4, column 1: 'Gesamt'"),
        ("month,demand|Jan,10|Feb,20|Mar,30|Kokku,60", "row 5, column 2: 60 adds up"),
        ("month,demand|Feb,20|Mar,30|Q1,50|Apr,5|May,5|Jun,5", "row 4, column 2: 50 adds up"),
        ("week,demand|All,60|1,10|2,20|3,30", "row 2, column 2"),
        ("week,demand|1,10|2,20|3,30|,60", "row 5, column 2"),
        ("demand|10|20|30|60", "row 5, column 1"),
        ("week,1,2,3,Summe|demand,10,20,30,60", "row 1, column 5: 'Summe'"),
        ("week,1,2,3|demand,10,,30", "row 2, column 3: the cell is empty"),
        ("week,demand|1,10|2,#N/A", "row 3, column demand: '#N/A'"),
        ("week,demand|1,10|2,20||1,5|2,6", "row 5, column period: '1' repeats row 2"),
        ("week,demand|1,10|2,20||week,availability|1,1|2,1", "row 5: .*Join them"),
        ("week,demand,order_capacity|1,10,-|2,20,5", "row 2, column order_capacity: a dash"),
        ("week,demand,known_supply|1,1,yes|2,2,|3,3,no", "row 3, column known_supply"),
        ("week,demand,sd|1,10,2|2,20,-1", "row 3, column demand_sd"),
        ("Setup cost,50|demand|10", "row 1: 'Setup cost' is no key. Did you mean 'fixed_cost'"),
        ("fixed_cost,fifty|demand|10", "row 1, fixed_cost: 'fifty'"),
        ("fixed_cost,5|fixed_cost,6|demand|10", "row 2: fixed_cost is also given in row 1"),
        ("fixed_cost,1,500|demand|10", "row 1: fixed_cost has 2 values"),
    ],
)
def test_what_could_mean_two_plans_is_refused(tmp_path, text, message):
    with pytest.raises(asipyomo.InputError, match=message):
        read(tmp_path, rows(text))


@pytest.mark.parametrize(
    "text",
    [
        "week,Sales|1,10|2,20|3,30",
        "Woche;Bedarf in Stück|1;10|2;20|3;30",
        "week,Qty,availability|1,10,1|2,20,1|3,30,1",
        "week,demand,Kunde|1,10,N|1,5,S|2,20,N|2,6,S|3,30,N|3,7,S",
        "demand,sku|10,007|20,007|30,007|5,7",
        "North|week,demand|1,10|2,20|3,30||South|week,demand|1,1|2,2",
        "week,demand|1,10|2,20|3,30||week,demand|1,1|2,2",
        "week,demand,,week,demand|1,10,,1,1|2,20,,2,2|3,30,,3,3",
        "sku,W1,W2,W3|A,10,20,30|B,4,5,6",
    ],
)
def test_the_advice_in_an_error_works(tmp_path, text):
    with pytest.raises(asipyomo.InputError) as refusal:
        read(tmp_path, rows(text))
    advice = re.search(r"--set ('[^']*'|[^\s.;]+)", str(refusal.value))[1]
    key, value = shlex.split(advice)[0].split("=")
    assert read(tmp_path, rows(text), **{key: value}).demand == (10, 20, 30)


def test_a_choice_that_picks_nothing_is_refused(tmp_path):
    for keys in ({"item": "A"}, {"demand_column": "Sales"}, {"demnd_column": "demand"}):
        with pytest.raises(asipyomo.InputError, match=next(iter(keys))):
            read(tmp_path, rows("week,demand|1,10"), **keys)


@pytest.mark.parametrize("name", [path.stem for path in sorted(ROOT.glob("instances/*.toml"))])
@pytest.mark.parametrize("ending", [".xlsx", ".csv"])
@pytest.mark.filterwarnings("error")
def test_an_example_is_the_same_problem_as_a_table(tmp_path, name, ending):
    path = tmp_path / f"plan{ending}"
    example(path, name)
    assert asipyomo.load(path) == asipyomo.load(ROOT / f"instances/{name}.toml")


def labels_of(draw, count):
    start = draw.randrange(52)
    months = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]
    form = draw.choice(
        [
            lambda k: k + 1,
            lambda k: f"{2027 + (start + k) // 52}-W{(start + k) % 52 + 1:02}",
            lambda k: f"KW {(start + k) % 52 + 1}",
            lambda k: f"{months[(start + k) % 12]}-{27 + (start + k) // 12}",
            lambda k: (2027 + (start + k) // 12) * 100 + (start + k) % 12 + 1,
            lambda k: 46391 + 7 * k,
        ]
    )
    return [form(k) for k in range(count)]


@pytest.mark.parametrize("seed", range(150))
def test_random_plans_in_random_layouts(tmp_path, seed):
    draw = random.Random(seed)
    count = draw.choice([3, 5, 13, 52])
    means = [draw.choice([0, draw.randrange(1, 5000)]) for _ in range(count)]
    shares = [draw.choice([0.25, 0.9, 1]) for _ in range(count)]
    settings = COSTS | {"fixed_cost": draw.randrange(900), "initial_inventory": 12.5}
    keys = settings | {"demand": means, "availability": shares}
    columns = {
        draw.choice(["period", "Periode"]): labels_of(draw, count),
        "Demand": [mean or draw.choice([0, "-"]) for mean in means],
        "availability": draw.choice([shares, [f"{share:.0%}" for share in shares]]),
    }
    if draw.random() < 0.3:
        columns["Demand SD"] = [mean // 5 for mean in means]
        keys["demand"] = [{"normal": [mean, mean // 5]} if mean > 4 else mean for mean in means]
    header, body = list(columns), [list(row) for row in zip(*columns.values())]
    body = body[:: draw.choice([1, -1])]
    layout, given = draw.choice(["plain", "across", "repeated", "items"]), {}
    if layout == "items":
        body = [[item, *row] for row in body for item in "AB"]
        body = [row if row[0] == "B" else [*row[:2], 1, *row[3:]] for row in body]
        header, given = ["SKU", *header], {"item": "B"}
    table = [header, *body]
    if layout == "across":
        table = [list(row) for row in zip(*table)]
    if layout == "repeated":
        table.insert(draw.randrange(2, count + 1), header)
    table = [["Plan for next year"], []] * draw.randrange(2) + table
    pairs = [list(pair) for pair in settings.items()]
    path = tmp_path / draw.choice(["plan.csv", "plan.xlsx"])
    sheets = draw.choice([[[*pairs, [], *table]], [[*table, [], *pairs]], [pairs, table]])
    if path.suffix == ".csv":
        with path.open("w", newline="") as file:
            csv.writer(file, delimiter=draw.choice(",;\t")).writerows(chain(*sheets))
    else:
        book = Workbook()
        for own in sheets:
            page = book.create_sheet()
            for row in own:
                page.append(row)
        book.save(path)
    assert asipyomo.load(path, **given).replace(period_labels=None) == asipyomo.load(keys)
