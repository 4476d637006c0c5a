"""Runs jobs on a Dask cluster, which may lose its workers or its scheduler on the way."""

import time
from collections.abc import Generator, Iterator, Mapping
from contextlib import ExitStack, suppress
from importlib.util import find_spec
from typing import Any

from asipyomo.analysis.bench.isolation import Job, Row, RunsFailed, run_job
from asipyomo.core.errors import InputError, UnsupportedError, warn

_POLL, _PATIENCE = 0.5, 10  # seconds between two looks, and for the scheduler's answer


def on_dask(
    jobs: Mapping[str, Job], address: str, wait: float
) -> Generator[tuple[str, Row], None, None]:
    """Run the jobs on a Dask cluster, and give up after `wait` seconds without a worker."""
    if find_spec("distributed") is None:
        raise UnsupportedError("Dask is not installed. Install asipyomo with its extra: [dask].")
    import distributed
    from pyomo.common.log import LoggingIntercept

    with ExitStack() as stack:
        for name in ("distributed", "distributed.client", "tornado", "asyncio"):
            stack.enter_context(LoggingIntercept(module=name))  # a traceback for each lost link
        try:
            client = distributed.Client(address, timeout=_PATIENCE, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"No Dask scheduler answers at {address} ({error}). Check the address."
            ) from None
        try:
            yield from _gathered(client, jobs, address, wait)
        finally:
            with suppress(Exception):  # it may be gone
                client.close(timeout=3)


def _gathered(
    client: Any, jobs: Mapping[str, Job], address: str, wait: float
) -> Iterator[tuple[str, Row]]:
    import distributed

    lost = RunsFailed(f"The Dask scheduler at {address} stopped answering.")
    futures = {client.submit(run_job, job, pure=False): name for name, job in jobs.items()}
    had_workers, told = time.monotonic(), False
    while futures:
        try:
            workers = client.sync(client.scheduler.ncores, callback_timeout=_PATIENCE)
        except Exception:
            raise lost from None
        for future in [own for own in futures if own.done()]:
            try:
                row = future.result(_PATIENCE)
            except Exception as error:
                if future.status != "error":
                    raise lost from None
                killed = isinstance(error, distributed.KilledWorker)
                cause = "It killed each Dask worker that tried it." if killed else repr(error)
                row = {"status": "crashed", "message": cause}
            yield futures.pop(future), row
        if workers:
            had_workers = time.monotonic()
        elif futures and time.monotonic() - had_workers > wait:
            raise RunsFailed(
                f"The Dask scheduler at {address} has had no workers for {wait:g} s. Start some, "
                "or raise --dask-wait."
            )
        elif futures and not told and time.monotonic() - had_workers > 3:
            warn(f"The Dask scheduler has no workers. Waiting up to {wait:g} s for one.")
            told = True
        time.sleep(_POLL * bool(futures))
