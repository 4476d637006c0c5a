"""Runs jobs here or on a Dask cluster, and saves each row as it finishes."""

import csv
import hashlib
import io
import json
import sys
import tempfile
import threading
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import closing, contextmanager
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from asipyomo.analysis.bench.isolation import Job, Row, run_job
from asipyomo.core.errors import InputError, UnsupportedError
from asipyomo.core.limits import DEFAULTS, limit
from asipyomo.core.numbers import argument
from asipyomo.core.problem.base import Problem
from asipyomo.core.runtime.files import PathLike, output_path, shielded, unshielded, write_text
from asipyomo.core.runtime.progress import log

FORMAT_VERSION = "1"


@dataclass(frozen=True)
class Settings:
    """`time_limit` is the solver's; at `hard_limit` seconds the process is killed."""

    out: PathLike
    time_limit: float = 60
    hard_limit: float | None = None
    memory_limit: float = 4000
    workers: int = 1
    dask: str | None = None

    def __post_init__(self) -> None:
        output_path(self.out, [".csv"])
        argument("time_limit", self.time_limit)
        argument("hard_limit", self.hard_limit or 0)
        argument("memory_limit", self.memory_limit, 1)
        argument("workers", self.workers, 1, whole=True)

    def job(self, task: str, problem: Problem, labels: Row, **arguments: Any) -> Job:
        """`task` is ``module:function``; `labels` are the first columns of the row."""
        return {
            "task": task,
            "instance": problem.to_dict(),
            "labels": labels,
            "arguments": {**arguments, "time_limit": float(self.time_limit)},
            "hard_limit": float(self.hard_limit or 1.5 * self.time_limit + 60),
            "memory_limit": float(self.memory_limit),
            "limits": {name: limit(name) for name in DEFAULTS},
        }


def run_id(job: Job) -> str:
    """Everything that could change the row is in it, so a changed job is run anew."""
    return "r" + hashlib.sha256(json.dumps(job, sort_keys=True).encode()).hexdigest()[:16]


def run(jobs: Sequence[Job], settings: Settings, columns: Sequence[str]) -> list[dict[str, str]]:
    """The rows of `jobs`, in their order. Those already in the output file are not run again."""
    path, wanted = Path(settings.out), {run_id(job): job for job in jobs}
    header = [*columns, "run", "format_version"]
    with _only_writer(path):
        saved = _read(path, header)
        todo = {name: job for name, job in wanted.items() if name not in saved}
        log.info(f"{len(wanted) - len(todo)} of {len(wanted)} runs done")
        with closing(
            _on_dask(todo, settings.dask) if settings.dask else _here(todo, settings.workers)
        ) as rows:
            for name, row in rows:
                full = {
                    **wanted[name]["labels"],
                    **row,
                    "run": name,
                    "format_version": FORMAT_VERSION,
                }
                saved[name] = {column: _text(full.get(column)) for column in header}
                earlier = [row for key, row in saved.items() if key not in wanted]
                _write(path, header, earlier + [saved[key] for key in wanted if key in saved])
                log.info(f"{len(saved) - len(earlier)} of {len(wanted)} runs done")
    return [saved[name] for name in wanted]


def _text(value: Any) -> str:
    if value is None:
        return ""
    return value if isinstance(value, str) else json.dumps(value)


def _is_number(text: str) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return True


def _write(path: Path, header: list[str], rows: list[dict[str, str]]) -> None:
    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n")
    writer.writerow(header)
    writer.writerows(
        [row[c] if _is_number(row[c]) else shielded(row[c]) for c in header] for row in rows
    )
    write_text(path, buffer.getvalue())


def _read(path: Path, header: list[str]) -> dict[str, dict[str, str]]:
    if not path.exists() or not path.stat().st_size:
        return {}
    with path.open(encoding="utf-8-sig", errors="replace", newline="") as file:
        names, *lines = csv.reader(file)
    if names != header:
        raise InputError(
            f"{path} holds something else than these runs. Choose another --out, or move it."
        )
    rows = [dict(zip(header, map(unshielded, line))) for line in lines if len(line) == len(header)]
    return {row["run"]: row for row in rows if row["format_version"]}


@contextmanager
def _only_writer(path: Path) -> Iterator[None]:
    """Two commands on one file would overwrite each other's rows. A kill frees the lock."""
    name = hashlib.sha256(str(path.resolve()).encode()).hexdigest()[:16]
    with Path(tempfile.gettempdir(), f"asipyomo-{name}.lock").open("w") as lock:
        if sys.platform != "win32":
            import fcntl

            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise InputError(
                    f"Another run is writing {path}. Wait for it, or choose another --out."
                ) from None
        yield


def _here(jobs: Mapping[str, Job], workers: int) -> Any:
    stop, pool = threading.Event(), ThreadPoolExecutor(workers)
    try:
        futures = {pool.submit(run_job, job, stop): name for name, job in jobs.items()}
        for future in as_completed(futures):
            yield futures[future], future.result()
    finally:
        stop.set()
        pool.shutdown(cancel_futures=True)


def _on_dask(jobs: Mapping[str, Job], address: str) -> Any:
    if find_spec("distributed") is None:
        raise UnsupportedError("Dask is not installed. Install asipyomo with its extra: [dask].")
    import distributed

    try:
        client = distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address} ({error}). Check the address."
        ) from None
    with client:
        futures = {client.submit(run_job, job, pure=False): name for name, job in jobs.items()}
        for future in distributed.as_completed(futures, loop=client.loop):
            yield futures[future], future.result()
