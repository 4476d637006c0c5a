"""A Dask cluster on the loopback interface, working and failing."""

import os
import subprocess
import sys
import threading
import time
from contextlib import contextmanager

import pandas as pd
import pytest
from distributed import LocalCluster

from asipyomo.analysis.bench import on_dask
from asipyomo.cli.main import main
from tests.instances import ROOT

SWEEP = ["sweep", str(ROOT / "instances/starter.toml"), "--grid", "fixed_cost=0,20,40"]


@contextmanager
def cluster(workers, processes=False, threads=1, **scheduler):
    with LocalCluster(
        n_workers=workers,
        threads_per_worker=threads,
        processes=processes,
        protocol="tcp",
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False, **scheduler},
        worker_dashboard_address="127.0.0.1:0",
    ) as own:
        yield own


def test_a_dask_run_equals_the_local_one():
    with cluster(1) as own:
        assert main([*SWEEP, "--out", "dask.csv", "--dask", own.scheduler_address]) == 0
    assert main([*SWEEP, "--workers", "2"]) == 0
    local, remote = (
        pd.read_csv(f"{name}.csv").drop(columns="seconds") for name in ("sweep", "dask")
    )
    assert local.equals(remote) and local.objective[1] == pytest.approx(136.533)


def test_no_workers(capsys):
    with cluster(0) as own:
        assert main([*SWEEP, "--dask", own.scheduler_address, "--dask-wait", "0.5"]) == 4
    assert "has had no workers for 0.5 s" in capsys.readouterr().err


SCHEDULER = """
import time
from tests.analysis.bench.test_dask import cluster
with cluster(1, threads=3) as own:
    print(own.scheduler_address, flush=True)
    time.sleep(120)
"""


def test_the_scheduler_dies(monkeypatch, capsys, tmp_path):
    def first_is_quick(job):
        time.sleep(60 * (job["labels"]["fixed_cost"] > 0))
        return {"status": "optimal"}

    def end(process):
        while process.poll() is None and not (tmp_path / "sweep.csv").exists():
            time.sleep(0.05)
        process.kill()

    monkeypatch.setattr(on_dask, "run_job", first_is_quick)
    monkeypatch.setattr(on_dask, "_PATIENCE", 3)
    command = [sys.executable, "-c", SCHEDULER]
    with subprocess.Popen(command, cwd=ROOT, stdout=subprocess.PIPE, text=True) as process:
        threading.Thread(target=end, args=[process], daemon=True).start()
        try:
            assert main([*SWEEP, "--dask", process.stdout.readline().strip()]) == 4
        finally:
            process.kill()
    (line,) = (line for line in capsys.readouterr().err.splitlines() if "runs done" not in line)
    assert "stopped answering. The finished runs are in sweep.csv" in line
    assert pd.read_csv("sweep.csv").fixed_cost.tolist() == [0]


def test_a_job_that_kills_its_worker_is_one_crashed_row(monkeypatch):
    def kills(job):
        return os._exit(1) if job["labels"]["fixed_cost"] == 20 else {"status": "optimal"}

    monkeypatch.setattr(on_dask, "run_job", kills)
    with cluster(1, processes=True, allowed_failures=1) as own:
        assert main([*SWEEP, "--dask", own.scheduler_address]) == 0
    rows = pd.read_csv("sweep.csv")
    assert rows.status[1] == "crashed" and "killed each Dask worker" in rows.message[1]
    assert len(rows) == 3 and "optimal" in set(rows.status)
