import json
import os
import re
import resource
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from openpyxl import load_workbook

from asipyomo.cli.main import main
from tests.instances import year

LONG = "--set periods=60 --set demand=5 --set availability=0.5"
THOUSAND = ",".join(map(str, range(1000)))
PROGRAM = Path(sys.executable).with_name("asipyomo")


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["example", "plan.toml"]) == 0

    def call(command):
        capsys.readouterr()
        code = main(command.split())
        return code, *capsys.readouterr()

    return call


def test_check_runs_the_bundled_example(run):
    code, out, _ = run("check")
    assert code == 0 and "4 exact routes find the optimum 136.533" in out
    code, out, _ = run("check --set fixed_cost=0 --json")
    report = json.loads(out)
    assert report["ok"] and report["routes"][0]["route"] == "closed-form"


@pytest.mark.parametrize(
    ("command", "field", "value"),
    [
        ("solve plan.toml --set known_supply=1,0,0", "first_order", 80),
        ("solve plan.toml --formulation lattice", "objective", 136.533),
        (
            "policy plan.toml --period 4",
            "policy",
            [{"period": 4, "supply_ahead": "", "reorder_point": 31, "order_up_to": 35}],
        ),
        ("order plan.toml --period 2 --inventory 7.5 --supply-ahead 00", "order", 67.5),
        ("tree plan.toml", "nodes", 56),
        ("value plan.toml", "perfect_information", 0.6885),
        ("simulate plan.toml --method heuristic --paths 10", "exact_cost", 136.533),
    ],
)
def test_each_command_prints_text_and_json(run, command, field, value):
    code, out, _ = run(f"{command} --json")
    assert code == 0 and json.loads(out)[field] == (
        value if field == "policy" else pytest.approx(value)
    )
    code, out, _ = run(command)
    assert code == 0 and (field == "policy" or f"{value:g}" in out)


@pytest.mark.parametrize(
    ("command", "code", "message"),
    [
        ("solve missing.toml", 2, "missing.toml: no such file"),
        ("solve broken.toml", 2, "broken.toml: this is not valid TOML"),
        ("solve twice.json", 2, "demand is given twice"),
        ("solve .", 2, "cannot be read"),
        ("solve plan.toml --set availability=1.5", 2, "between 0 and 1"),
        ("solve plan.toml --set holding_cost=nan", 2, "finite"),
        ("solve plan.toml --set holding_cost=1,5", 2, "not a number"),
        ("solve plan.toml --set holding_cost", 2, "KEY=VALUE"),
        ("solve plan.toml --set open_orders=[5]", 2, "raise lead_time"),
        ("solve plan.toml --set demand_step=0", 2, "give a positive one"),
        ("solve plan.toml --method closed-form", 2, "--method dp"),
        ("solve plan.toml --method dpp", 2, "Did you mean 'dp'"),
        ("solve plan.toml --time-limit -1", 2, "time_limit"),
        ("solve plan.toml --out twice.json", 2, "would be lost"),
        ("solve plan.toml --out no/result.json", 2, "does not exist"),
        (f"tree plan.toml {LONG}", 2, "nodes"),
        (f"solve plan.toml {LONG} --set info_horizon=60", 2, "heuristic"),
        (
            "check plan.toml --set periods=100000 --set demand=5 --set availability=0.5",
            2,
            "No method fits",
        ),
        (
            "report plan.toml --set periods=100000 --set demand=5 --set availability=0.5",
            2,
            "No method fits",
        ),
        (
            f"sweep plan.toml --grid holding_cost={THOUSAND} --grid fixed_cost={THOUSAND}",
            2,
            "1,000,000 cells",
        ),
        ("tree plan.toml --max-nodes 50", 2, "the limit is 50"),
        ("policy plan.toml --period 9", 2, "periods 1 to 4"),
        ("order plan.toml --period 9 --inventory 0", 2, "periods 1 to 4"),
        ("order plan.toml --supply-ahead 0111", 2, "2 later periods"),
        ("order plan.toml --supply-ahead 01 --state stock=3", 2, "has no 'stock'"),
        ("order plan.toml --state inventory=3", 2, "with --inventory"),
        ("order plan.toml --supply-ahead 01 --set max_stockout_probability=0", 3, "infeasible"),
        ("export plan.toml model.txt", 2, ".mps"),
        ("example plan.toml", 2, "exists already"),
        ("simulate plan.toml --policy rule.py:mine", 2, "existing file"),
        ("plot trees plan.toml", 2, "Did you mean 'tree'"),
        ("solve plan.toml --set max_stockout_probability=0", 3, "max_stockout_probability"),
        ("check plan.toml --set max_stockout_probability=0", 3, "In conflict"),
        ("check plan.toml --max-nodes 5 --max-entries 5", 1, "inconclusive"),
    ],
    ids=lambda value: str(value)[:60],
)
def test_exit_codes_and_messages(run, command, code, message):
    Path("broken.toml").write_text("demand = [5, ")
    Path("twice.json").write_text('{"demand": 1, "demand": 2}')
    found, out, err = run(command)
    assert found == code and message in (err if code == 2 else out)
    assert code != 2 or not out


def test_a_dp_run_loads_no_heavy_library(run):
    script = (
        "import sys; from asipyomo.cli.main import main; main(['solve', 'plan.toml']);"
        "assert not {'pyomo', 'matplotlib', 'scipy', 'pandas', 'highspy'} & set(sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


def test_pyomo_has_the_subcommand(run):
    done = subprocess.run(
        [Path(sys.executable).with_name("pyomo"), "asi", "solve", "plan.toml", "--json"],
        capture_output=True,
    )
    assert done.returncode == 0 and json.loads(done.stdout)["objective"] == pytest.approx(136.533)


@pytest.mark.parametrize(
    ("name", "flags", "order", "reason"),
    [
        ("starter", "--supply-ahead 00", 80, "below the reorder point of 68"),
        ("starter", "--supply-ahead 00 --inventory 70", 0, "not below the reorder point of 68"),
        ("starter", "--supply-ahead 00 --state supply=0", 0, "has no supply"),
        (
            "starter",
            "--supply-ahead 00 --set order_capacity=30",
            30,
            "the most that order_capacity",
        ),
        ("starter", "--supply-ahead 00 --method heuristic", 80, "not proven optimal"),
        ("max_orders", "--period 2 --inventory 0 --state orders_left=0", 0, "no order is left"),
        ("two_modes", "", [0, 5], "5 units slow"),
        ("second_order", "--period 2 --inventory 30", 0, "put off the second order"),
        ("adi", "", 13, "observed_1 is 4"),
        ("pipeline", "", 4, "lowest expected cost"),
        (
            "year",
            "--period 7 --inventory 3100 --supply-ahead 0111",
            7319,
            "outage is announced for period 8",
        ),
    ],
)
def test_order_gives_its_reason(run, name, flags, order, reason):
    run(f"example {name}.toml --name {name}")
    code, out, _ = run(f"order {name}.toml {flags} --json")
    assert code == 0 and json.loads(out)["order"] == order and reason in json.loads(out)["reason"]


def test_a_long_policy_is_printed_by_ranges(run):
    Path("tight.json").write_text(json.dumps(year("tight")[0]))
    assert "inventory_from" in run("policy tight.json")[1].splitlines()[3]
    assert "inventory_from" not in run("policy tight.json --period 3")[1]
    assert "inventory_from" in run("policy tight.json --period 3 --compact")[1]


@pytest.mark.parametrize(
    "demand",
    [
        "demand={normal=[300000,60000]}",
        "demand={normal=[4e6,8e5]}",
        "demand={samples=[1000.0001,2000,2500]}",
    ],
)
@pytest.mark.parametrize("command", ["solve", "check"])
def test_a_refusal_names_a_step_that_fits(run, command, demand):
    large = f"plan.toml {LONG} --set info_horizon=4 --set fixed_cost=1e6 --set {demand}"
    code, out, err = run(f"{command} {large} --max-megabytes 40")
    step = re.search(r"demand_step = ([\d.e+]*\d)", out + err)[1]
    assert code and run(f"solve {large} --set demand_step={step}")[0] == 0


def test_a_limit_that_no_machine_meets_is_not_advised(run):
    assert "--max-" not in run(f"solve plan.toml {LONG} --set info_horizon=50 --method dp")[2]
    assert "--max-megabytes" in run(f"solve plan.toml {LONG} --set info_horizon=22 --method dp")[2]


def test_the_solvers_log_leaves_the_json_alone(run):
    code, out, err = run("solve plan.toml --method mip --tee --log-file log.txt --json")
    assert code == 0 and json.loads(out)["status"] == "optimal"
    assert "=== Run 1" in err and Path("log.txt").read_text() in err


def test_a_closed_pipe_is_quiet_and_costs_no_file(run):
    command = [PROGRAM, "solve", "plan.toml", "--out", "result.json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 141)
    assert json.loads(Path("result.json").read_text())["status"] == "optimal"


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
@pytest.mark.parametrize("arguments", [["solve", "plan.toml"], ["--help"]])
def test_a_full_disk_is_one_line(run, arguments):
    with open("/dev/full", "w") as full:
        done = subprocess.run([PROGRAM, *arguments], stdout=full, stderr=subprocess.PIPE, text=True)
    assert done.returncode == 2 and done.stderr.count("\n") == 1 and "No space" in done.stderr


@pytest.mark.parametrize("ending", ["xlsx", "csv"])
def test_a_failed_write_is_one_line(run, ending):
    def small_files():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (500, 500))

    command = [PROGRAM, "solve", "plan.toml", "--method", "mip", "--out", f"result.{ending}"]
    env = os.environ | {"PYTHONDONTWRITEBYTECODE": "1"}  # or the limit cuts Python's own caches
    done = subprocess.run(command, capture_output=True, text=True, preexec_fn=small_files, env=env)
    assert done.returncode == 2 and done.stderr.count("\n") == 1 and "Cannot write" in done.stderr
    assert [path.name for path in Path().iterdir()] == ["plan.toml"]


def test_ctrl_c_while_libraries_load_is_one_line():
    script = (
        "import os, signal, sys\n"
        "sys.addaudithook(lambda e, a: e == 'import' and a[0] == 'numpy' "
        "and os.kill(os.getpid(), signal.SIGINT))\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "from asipyomo.__main__ import run; sys.exit(run())"
    )
    done = subprocess.run([sys.executable, "-c", script, "check"], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (130, "Interrupted.\n")


@pytest.mark.parametrize(
    ("edit", "named"),
    [
        (lambda book: book.create_sheet("policy notes"), "the sheet 'policy notes'"),
        (lambda book: book["policy"].cell(3, 9, "mine"), "column 9"),
        (lambda book: book["result"].append(["to do"]), "cells on the sheet 'result'"),
    ],
)
def test_what_a_user_added_to_a_workbook_is_not_replaced(run, edit, named):
    assert [run("solve plan.toml --out result.xlsx")[0] for _ in range(2)] == [0, 0]
    edit(book := load_workbook("result.xlsx"))
    book.save("result.xlsx")
    before = Path("result.xlsx").read_bytes()
    code, _, err = run("solve plan.toml --out result.xlsx")
    assert code == 2 and named in err and Path("result.xlsx").read_bytes() == before


@pytest.mark.parametrize(
    ("ending", "old", "new"),
    [("json", '"status"', '"mine": 1, "status"'), ("csv", "\n", ",mine\n")],
)
def test_nor_what_was_added_to_other_results(run, ending, old, new):
    assert [run(f"solve plan.toml --out result.{ending}")[0] for _ in range(2)] == [0, 0]
    path = Path(f"result.{ending}")
    path.write_text(path.read_text().replace(old, new))
    assert run(f"solve plan.toml --out {path}")[0] == 2
