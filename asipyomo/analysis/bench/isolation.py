"""Runs one job in a process of its own, under hard limits on time and memory.

The job goes to the worker as JSON. The worker appends what it learns to a file, a line at a
time, so whatever it had found survives its being killed.
"""

import json
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil

Job = dict[str, Any]
Row = dict[str, Any]


class RunsFailed(Exception):
    """A failure that stops all runs and is no solver's fault. The finished ones are saved."""


def run_job(job: Job, stop: threading.Event | None = None) -> Row | None:
    """The job's row, or None if it was stopped from outside."""
    with tempfile.TemporaryDirectory(prefix="asipyomo-run-") as folder:
        findings, messages = Path(folder, "findings"), Path(folder, "messages")
        findings.touch()
        command = [sys.executable, "-m", "asipyomo.analysis.bench.worker", str(findings)]
        with messages.open("wb") as output:
            # Detached from the terminal, Ctrl-C cannot turn the run into a false result.
            child = subprocess.Popen(
                command, stdin=subprocess.PIPE, stdout=output, stderr=output, start_new_session=True
            )
        assert child.stdin is not None
        try:
            with suppress(OSError):
                child.stdin.write(json.dumps(job).encode() + b"\n")
                child.stdin.flush()
            ending, peak = _watch(child, job, stop)
        finally:
            _kill(child)
            with suppress(OSError):
                child.stdin.close()
        if ending == "stopped":
            return None
        row: Row = {"peak_megabytes": round(peak)}
        for line in findings.read_text().split("\n")[:-1]:
            row |= json.loads(line)
        if "status" not in row:
            last = messages.read_text(errors="replace").strip().rpartition("\n")[2]
            row |= {"status": ending, "message": last or f"exit code {child.returncode}"}
        return row


def _watch(
    child: subprocess.Popen[bytes], job: Job, stop: threading.Event | None
) -> tuple[str, float]:
    end, peak = time.monotonic() + job["hard_limit"], 0.0
    while child.poll() is None:
        with suppress(psutil.Error):
            peak = max(peak, sum(process.memory_info().rss for process in _family(child)) / 1e6)
        if stop is not None and stop.is_set():
            return "stopped", peak
        if peak > job["memory_limit"]:
            return "out-of-memory", peak
        if time.monotonic() > end:
            return "out-of-time", peak
        time.sleep(0.05)
    return "crashed", peak


def _family(child: subprocess.Popen[bytes]) -> list[Any]:
    """The worker, and any solver program that it started."""
    process = psutil.Process(child.pid)
    return [*process.children(recursive=True), process]


def _kill(child: subprocess.Popen[bytes]) -> None:
    if child.poll() is None:
        with suppress(psutil.Error):
            for process in _family(child):
                with suppress(psutil.Error):
                    process.kill()
    child.wait()
