"""The process that does one job: ``python -m asipyomo.analysis.bench.worker FINDINGS``."""

import json
import math
import os
import signal
import sys
import threading
from pkgutil import resolve_name

from asipyomo.analysis.routes import family_named
from asipyomo.core.errors import AsipyomoError, TooLargeError
from asipyomo.core.limits import limits


def _leave_with_parent() -> None:
    os.read(sys.stdin.fileno(), 1)  # returns when the parent's end of the pipe closes
    os._exit(1)


def main() -> None:
    job = json.loads(sys.stdin.readline())
    threading.Thread(target=_leave_with_parent, daemon=True).start()
    if hasattr(signal, "alarm"):  # for an orphan whose solver lets no other thread run
        signal.alarm(min(math.ceil(job["hard_limit"]) + 5, 10**8))
    problem = family_named(job["instance"]["model"]).problem(**job["instance"])
    with open(sys.argv[1], "a", buffering=1) as findings, limits(**job["limits"]):
        try:
            for part in resolve_name(job["task"])(problem, **job["arguments"]):
                findings.write(json.dumps(part) + "\n")
        except AsipyomoError as error:
            status = "too-large" if isinstance(error, TooLargeError) else "unsupported"
            findings.write(json.dumps({"status": status, "message": str(error)}) + "\n")
    os._exit(0)  # freeing a large Pyomo model object by object takes seconds


if __name__ == "__main__":
    main()
