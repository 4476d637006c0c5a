"""`bench` and `sweep`, as commands."""

import json
import shutil
import signal
import subprocess
import sys
import time

import pandas as pd
import psutil
import pytest

import asipyomo
from asipyomo.analysis.bench import benchmark as bench
from asipyomo.analysis.bench import runner, suite
from asipyomo.analysis.routes import optimum_by_recursion
from asipyomo.cli.main import main
from tests.instances import ROOT

STARTER = str(ROOT / "instances/starter.toml")
SWEEP = ["sweep", STARTER, "--grid", "fixed_cost=0,20", "--grid", "info_horizon=0,2"]


def test_bench_records_everything_for_highs_and_scip(capsys, tmp_path):
    assert (
        main(
            [
                "bench",
                "gamma-04",
                "--formulation",
                "big-m",
                "--solver",
                "highs",
                "--solver",
                "scip",
                "--seed",
                "3",
                "--json",
            ]
        )
        == 0
    )
    rows = pd.read_csv("bench.csv")
    assert (
        rows.drop(columns=["options", "fault", "violated"]).notna().all(axis=None)
        and len(rows) == 2
    )
    assert (
        (rows.status == "optimal").all()
        and (rows.error.abs() < 1e-9).all()
        and (rows.root_gap > 0.1).all()
    )
    assert [row["solved"] for row in json.loads(capsys.readouterr().out)["summary"]] == [1, 1]
    assert (tmp_path / "bench.png").stat().st_size


def test_a_wrong_optimal_is_flagged(capsys):
    assert (
        main(["bench", "gamma-07", "--formulation", "big-m", "--options", "mip_rel_gap=0.9"]) == 1
    )
    assert "WRONG: highs on gamma-07" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("flag", "status"),
    [(["--hard-limit", "0.2"], "out-of-time"), (["--memory-limit", "30"], "out-of-memory")],
)
def test_hard_limits(flag, status):
    assert main(["bench", "gamma-12", "--formulation", "big-m", *flag]) == 0
    assert pd.read_csv("bench.csv").status.tolist() == [status]


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGINT])
def test_a_stopped_bench_resumes_with_nothing_lost_or_doubled(how, tmp_path):
    command = [
        "bench",
        "gamma-04",
        "--formulation",
        "big-m",
        "--seed",
        "0",
        "--seed",
        "1",
    ]
    process = subprocess.Popen(
        [sys.executable, "-m", "asipyomo", *command],
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    while not (tmp_path / "bench.csv").exists():
        assert process.poll() is None
        time.sleep(0.05)
    time.sleep(0.2)
    workers = psutil.Process(process.pid).children()
    process.send_signal(how)
    assert process.wait() == (130 if how == signal.SIGINT else -9)
    before = (tmp_path / "bench.csv").read_text()
    assert len(pd.read_csv("bench.csv")) == 1
    assert main(command) == 0
    assert (tmp_path / "bench.csv").read_text().startswith(before)
    assert pd.read_csv("bench.csv").seed.tolist() == [0, 1]
    assert all(
        not worker.is_running() or worker.status() == psutil.STATUS_ZOMBIE for worker in workers
    )


def test_rows_of_format_1_resume_and_summarise(tmp_path, capsys, monkeypatch):
    for name in ("bench.csv", "sweep.csv"):
        shutil.copy(ROOT / "tests/data/format-1" / name, tmp_path)
    before, ran = pd.read_csv("bench.csv"), []
    monkeypatch.setattr(
        runner, "run_job", lambda job, _: ran.append(job) or {"status": "out-of-time"}
    )
    as_saved = [STARTER, "--set", "final_backlog_cost=none"]  # the rows are for these keys
    assert main(["sweep", *as_saved, "--grid", "fixed_cost=0,20"]) == 0
    command = ["bench", "gamma-04", "service-06", "--formulation", "big-m", "--options", "default"]
    capsys.readouterr()
    assert main([*command, "--options", "mip_rel_gap=0.5", "--json"]) == 1 and not ran
    summary = json.loads(capsys.readouterr().out)["summary"]
    assert [(line["solved"], line["wrong"]) for line in summary] == [(2, 0), (0, 2)]
    assert main([*command, "--seed", "1"]) == 0 and len(ran) == 2
    after = pd.read_csv("bench.csv")
    assert after.format_version.tolist() == [1, 1, 1, 1, 2, 2]
    pd.testing.assert_frame_equal(after[before.columns][:4], before, check_dtype=False)


def test_a_crashed_run_is_tried_again(monkeypatch):
    endings = iter(["crashed", "optimal", "optimal"])
    monkeypatch.setattr(runner, "run_job", lambda job, _: {"status": next(endings)})
    for statuses in (["crashed", "optimal"], ["optimal", "optimal"]):
        assert main(["sweep", STARTER, "--grid", "fixed_cost=0,20"]) == 0
        assert pd.read_csv("sweep.csv").status.tolist() == statuses


@pytest.mark.parametrize(
    ("command", "message"),
    [
        (["bench", "--solver", "no_such_solver"], "To get it"),
        (["bench", "--options", "presolv=off"], "presolv"),
        (["bench", "gama-04"], "Did you mean 'gamma-04'"),
        (["bench", "--out", "mine.csv"], "holds something else"),
        (["sweep", STARTER, "--grid", "availability=0.5,1.5"], "1.5"),
        ([*SWEEP, "--method", "pd"], "Unknown method"),
    ],
)
def test_mistakes_are_caught_before_any_run(command, message, capsys, tmp_path):
    (tmp_path / "mine.csv").write_text("my,own\n1,2\n")
    assert main(command) == 2 and message in capsys.readouterr().err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["my,own\n1,2\n"]


def test_the_shifted_geometric_mean_counts_failures_at_the_limit():
    base = {
        "formulation": "f",
        "solver": "s",
        "options": "",
        "seed": "0",
        "time_limit": "15",
        "wrong": "false",
    }
    rows = [
        {**base, "instance": "a", "status": "optimal", "solve_seconds": "3"},
        {**base, "instance": "b", "status": "optimal", "solve_seconds": "0.1", "wrong": "true"},
    ]
    (line,) = bench.summary(rows)
    assert (line["solved"], line["wrong"], line["mean_seconds"]) == (1, 1, (4 * 16) ** 0.5 - 1)


def test_the_suite_is_what_the_generator_makes(tmp_path):
    subprocess.run([sys.executable, ROOT / "instances/generate.py", tmp_path], check=True)
    stored, fresh = (
        pd.read_csv(folder / "index.csv") for folder in (ROOT / "instances/suite", tmp_path)
    )
    pd.testing.assert_frame_equal(stored, fresh, rtol=1e-10)
    for name in stored.name:
        assert asipyomo.load(ROOT / f"instances/suite/{name}.toml") == asipyomo.load(
            tmp_path / f"{name}.toml"
        )


@pytest.mark.parametrize("name", suite.index())
def test_each_reference_is_what_its_word_says(name):
    row, known = suite.index()[name], suite.listed_reference(name)
    problem, routes = asipyomo.load(ROOT / f"instances/suite/{name}.toml"), row["routes"].split()
    assert known.bound <= known.best and (row["optimum"] != "") == (known.optimum is not None)
    if known.known == suite.CERTIFIED:
        assert len(routes) > 1 and {"dp", "policy-mix"} & set(routes)
    if "dp" in routes:
        assert optimum_by_recursion(problem) == pytest.approx(known.best, rel=1e-10)
    elif row["tier"] == "easy":
        report = asipyomo.check(problem)
        assert report.verdict == "agree" and report.infeasible == known.infeasible
        assert report.objective == pytest.approx(known.optimum)
