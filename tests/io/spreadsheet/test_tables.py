"""Files as people save them give the same problem as a clean one, or a message."""

import datetime
import json
import tomllib

import jsonschema
import pandas as pd
import pytest
from openpyxl import Workbook

import asipyomo
from asipyomo.io.instances import json_schema, to_toml
from tests import instances
from tests.instances import ROOT

COSTS = {"holding_cost": 1, "backorder_cost": 5}
CLEAN = "period,demand,availability\n1,1250.5,0.9\n2,30,0.25\n3,2000,1\n"
EXPECTED = asipyomo.load(COSTS, demand=[1250.5, 30, 2000], availability=[0.9, 0.25, 1])


def read(tmp_path, content, name="plan.csv", **keys):
    path = tmp_path / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return asipyomo.load(path, **COSTS | keys)


FORMS = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons": CLEAN.replace(",", ";").replace(".", ","),
    "declared delimiter": "sep=;\n" + CLEAN.replace(",", ";"),
    "per cent": CLEAN.replace("0.9", "90%").replace("0.25", "25 %").replace(",1\n", ",100%\n"),
    "per cent in the header": "demand,Availability (%)\n1250.5,90\n30,25\n2000,100\n",
    "thousands": CLEAN.replace("1250.5", '"1,250.5"').replace("2000", '"2,000"'),
    "european thousands": "demand;availability\n1.250,5;0,9\n30;0,25\n2.000;1\n",
    "spaced thousands": "demand;availability\n1\u00a0250,5;0,9\n30;0,25\n2\u202f000;1\n",
    "header case": CLEAN.replace("period,demand,availability", " Period , DEMAND,Avail ability"),
    "empty rows": CLEAN.replace("\n2", "\n\n,,\n2") + ",,\n",
    "no period column": "availability,demand\n0.9,1250.5\n0.25,30\n1,2000",
}


@pytest.mark.parametrize("content", FORMS.values(), ids=FORMS)
@pytest.mark.filterwarnings("error")
def test_forms_of_a_table(tmp_path, content):
    assert read(tmp_path, content) == EXPECTED


def test_code_pages_and_extra_columns_give_warnings(tmp_path):
    text = "period,demand,availability,Größe,fixed_cots\n"
    text += "Jän,1250.5,0.9,a,1\nFeb,30,0.25,b,1\nMär,2000,1,c,1\n"
    with pytest.warns(UserWarning) as caught:
        problem = read(tmp_path, text.encode("cp1252"))
    assert problem == EXPECTED.replace(period_labels=["Jän", "Feb", "Mär"])
    assert "Windows-1252" in str(caught[0].message)
    assert "'Größe', 'fixed_cots' (did you mean fixed_cost?)" in str(caught[1].message)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("30,", ","), "row 3, column demand: the cell is empty"),
        (CLEAN.replace("30,", "n/a,"), "row 3, column demand: 'n/a' is not a number"),
        (CLEAN.replace("30,", "30%,"), "row 3, column demand.*percentage"),
        (CLEAN.replace("0.25", "25"), "row 3, column availability.*write 0.25"),
        (CLEAN.replace("\n2,", "\n1,"), "row 3, column period: '1' repeats row 2"),
        (CLEAN.replace("\n3,", "\n4,"), "row 4, column period: period 3 is missing"),
        (CLEAN.replace("2000", "2,000"), "row 4, column 4"),
        (CLEAN + "Total,3280.5,\n", "row 5, column 1: 'Total'"),
        (CLEAN.replace("availability", "Demand"), "columns 2 and 3 are both demand"),
        ("period;demand\n1;1.250\n2;30\n", "row 2, column demand: '1.250' could be 1.25 or 1250"),
        ("period;demand\n1;1.5\n2;2,5\n", "one mark throughout"),
        (
            "period,demand\n02/03/2027,1\n01/04/2027,2\n03/01/2027,3\n05/02/2027,4\n",
            "day/month or month/day",
        ),
        ("demand,discount\n1,0.9\n2,0.8\n", "one value for all periods"),
        ("1,2\n3,4\n", "no row names a column"),
        ("", "no row names a column"),
        ("period,demand\n", "no rows below"),
        (b"\xd0\xcf\x11\xe0" + bytes(range(256)), "not a text file"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
@pytest.mark.filterwarnings("ignore")
def test_what_is_unclear_is_never_guessed(tmp_path, content, message):
    with pytest.raises(asipyomo.InputError, match=rf"plan\.csv: .*{message}"):
        read(tmp_path, content)


def test_the_decimal_mark_can_be_given(tmp_path):
    assert read(tmp_path, "period;demand\n1;1.250\n", decimal=",").demand == (1250,)


def test_a_file_past_the_limit_is_refused(tmp_path):
    with pytest.raises(asipyomo.TooLargeError, match="10 MB"):
        read(tmp_path, "demand\n" + "5\n" * 5_000_001)


def test_workbooks_and_frames(tmp_path):
    book = Workbook()
    book.active.append(["Notes on the plan"])
    page = book.create_sheet("Plan")
    days = [datetime.datetime(2027, 1, day) for day in (4, 11, 18)]
    for row in [
        ["Spring"],
        [],
        ["Period", "Demand", "Availability %"],
        *zip(days, EXPECTED.demand, EXPECTED.availability),
    ]:
        page.append(row)
    for cell in page["C"]:
        cell.number_format = "0%"
    book.save(tmp_path / "plan.xlsx")
    dated = EXPECTED.replace(period_labels=["2027-01-04", "2027-01-11", "2027-01-18"])
    assert asipyomo.load(tmp_path / "plan.xlsx", **COSTS) == dated
    frame = pd.DataFrame({"demand": EXPECTED.demand, "availability": EXPECTED.availability})
    assert asipyomo.load(frame, **COSTS) == EXPECTED
    assert asipyomo.load({"table": frame.set_index(pd.DatetimeIndex(days)), **COSTS}) == dated

    book.copy_worksheet(page)
    book.save(tmp_path / "plan.xlsx")
    with pytest.raises(asipyomo.InputError, match="sheet=NAME"):
        asipyomo.load(tmp_path / "plan.xlsx", **COSTS)
    assert asipyomo.load(tmp_path / "plan.xlsx", sheet="Plan", **COSTS) == dated
    with pytest.raises(asipyomo.InputError, match="not a readable workbook"):
        read(tmp_path, CLEAN, "plan.xlsx")


def test_a_table_inside_an_instance_file(tmp_path):
    (tmp_path / "rows.csv").write_text(CLEAN)
    assert read(tmp_path, 'table = "rows.csv"', "plan.toml") == EXPECTED
    assert read(tmp_path, 'table = "rows.csv"', "plan.toml", availability=1).availability == 1
    with pytest.raises(asipyomo.InputError, match="both a column and a key"):
        read(tmp_path, 'table = "rows.csv"\ndemand = 3', "plan.toml")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.filterwarnings("ignore")
def test_toml_and_json_take_the_same_encodings(tmp_path, encoding):
    problem = EXPECTED.replace(period_labels=["Jän", "Feb", "Mär"])
    assert read(tmp_path, to_toml(problem).encode(encoding), "plan.toml") == problem
    assert (
        read(
            tmp_path,
            json.dumps(problem.to_dict(), ensure_ascii=False).encode(encoding),
            "plan.json",
        )
        == problem
    )


def test_quoted_numbers_and_no_break_spaces_in_toml(tmp_path):
    text = 'demand\u00a0= ["1250.5", 30, 2000]\navailability = [0.9, "0.25", 1]'
    assert read(tmp_path, text, "plan.toml") == EXPECTED
    with pytest.raises(asipyomo.InputError, match="demand"):
        read(tmp_path, 'demand = ["1.250"]', "plan.toml")


def test_the_schema_is_current_and_tells_good_from_bad():
    schema = json.loads((ROOT / "docs/instance.schema.json").read_text())
    assert schema == json_schema(), "run: asipyomo example --schema > docs/instance.schema.json"
    validator = jsonschema.Draft202012Validator(schema)
    good = [tomllib.loads(path.read_text("utf-8")) for path in (ROOT / "instances").rglob("*.toml")]
    for keys in good + [family(seed) for family in instances.FAMILIES for seed in range(10)]:
        validator.validate(keys)
    for change in (
        {"availability": 1.5},
        {"fixd_cost": 1},
        {"demand": {"poisson": [1, 2]}},
        {"info_delay": 1},
    ):
        assert not validator.is_valid(instances.EXAMPLE | change)
