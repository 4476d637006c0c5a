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
from pathlib import Path
from typing import Any

from asipyomo.analysis.bench.isolation import Job, Row, RunsFailed, run_job
from asipyomo.analysis.bench.on_dask import on_dask
from asipyomo.core.errors import InputError
from asipyomo.core.limits import DEFAULTS, limit
from asipyomo.core.numbers import argument
from asipyomo.core.problem.base import Problem, rule_of
from asipyomo.core.runtime.files import PathLike, output_path, shielded, unshielded, write_text
from asipyomo.core.runtime.progress import log

_FIRST_LIMITS = {**DEFAULTS, "max_entries": 6_000_000}  # the defaults of the first release


@dataclass(frozen=True)
class Format:
    """The `columns` of a file of rows. Those that are `added` came after version 1.

    `first_task` is what the first release called the jobs' task, which is a part of their `run_id`.
    """

    columns: Sequence[str]
    first_task: str
    version: int = 1
    added: Sequence[str] = ()

    @property
    def header(self) -> list[str]:
        return [*self.columns, "run", "format_version"]


@dataclass(frozen=True)
class Settings:
    """How jobs are run. `time_limit` is the solver's; at `hard_limit` the process is killed."""

    out: PathLike
    time_limit: float = 60
    hard_limit: float | None = None
    memory_limit: float = 4000
    workers: int = 1
    dask: str | None = None
    dask_wait: float = 30

    def __post_init__(self) -> None:
        output_path(self.out, [".csv"])
        argument("time_limit", self.time_limit)
        argument("hard_limit", self.hard_limit or 0)
        argument("dask_wait", self.dask_wait)
        argument("memory_limit", self.memory_limit, 1)
        argument("workers", self.workers, 1, whole=True)

    def job(self, task: str, problem: Problem, labels: Row, **arguments: Any) -> Job:
        """One run of `task`, which is ``module:function``. Its row starts with `labels`."""
        if rule := rule_of(problem):
            raise InputError(
                f"This result was saved with {rule.title}, which a run cannot take with it. Give "
                "an instance file."
            )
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
    """A key made of everything that could change the row, so that a changed job is run anew."""
    return "r" + hashlib.sha256(json.dumps(job, sort_keys=True).encode()).hexdigest()[:16]


def _name_in(saved: Mapping[str, Row], job: Job, form: Format) -> str:
    """The job's `run_id`; or the one that it had in the first release, if that row is saved."""
    limits = {
        name: float(_FIRST_LIMITS[name]) if value == DEFAULTS[name] else value
        for name, value in job["limits"].items()
    }
    first = run_id({**job, "task": form.first_task, "limits": limits})
    return first if first in saved and saved[first]["status"] != "too-large" else run_id(job)


def run(jobs: Sequence[Job], settings: Settings, form: Format) -> list[dict[str, str]]:
    """The rows of `jobs`, in their order. Of those in the output file, only crashes run again."""
    path = Path(settings.out)
    with _only_writer(path):
        saved = _read(path, form)
        wanted = {_name_in(saved, job, form): job for job in jobs}
        done = {name for name in wanted if name in saved and saved[name]["status"] != "crashed"}
        todo = {name: job for name, job in wanted.items() if name not in done}
        log.info(f"{len(done)} of {len(wanted)} runs done")
        remote = settings.dask and on_dask(todo, settings.dask, settings.dask_wait)
        with closing(remote or _here(todo, settings.workers)) as finished:
            for name, row in finished:
                full = {**todo[name]["labels"], **row, "run": name, "format_version": form.version}
                saved[name] = {column: cell_text(full.get(column)) for column in form.header}
                earlier = [row for key, row in saved.items() if key not in wanted]
                _write(path, form.header, earlier + [saved[key] for key in wanted if key in saved])
                done.add(name)
                log.info(f"{len(done)} of {len(wanted)} runs done")
    rows = [saved[name] for name in wanted]
    tried = [row for row in rows if row["status"] not in ("unsupported", "too-large")]
    if tried and all(row["status"] == "crashed" for row in tried):
        raise RunsFailed(f"Every run crashed, the first with: {tried[0]['message'].rstrip('.')}.")
    return rows


def cell_text(value: Any) -> str:
    if value is None:
        return ""
    return value if isinstance(value, str) else json.dumps(value)


def _shielded_unless_number(text: str) -> str:
    try:
        float(text)
    except ValueError:
        return shielded(text)
    return text


def _write(path: Path, header: list[str], rows: list[dict[str, str]]) -> None:
    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n")
    writer.writerow(header)
    writer.writerows([_shielded_unless_number(row[c]) for c in header] for row in rows)
    write_text(path, buffer.getvalue())


def _read(path: Path, form: Format) -> dict[str, dict[str, str]]:
    if not path.exists() or not path.stat().st_size:
        return {}
    with path.open(encoding="utf-8-sig", errors="replace", newline="") as file:
        names, *lines = csv.reader(file)
    if names not in (form.header, [name for name in form.header if name not in form.added]):
        raise InputError(
            f"{path} holds something else than these runs. Choose another --out, or move it."
        )
    rows = [dict(zip(names, map(unshielded, line))) for line in lines if len(line) == len(names)]
    empty = dict.fromkeys(form.header, "")
    return {row["run"]: empty | row for row in rows if row["format_version"]}


@contextmanager
def _only_writer(path: Path) -> Iterator[None]:
    """Lock the file, so that two commands cannot overwrite its rows. A kill frees the lock."""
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
