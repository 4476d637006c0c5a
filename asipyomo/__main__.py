"""The ``asipyomo`` program, and ``python -m asipyomo``."""

import os
import signal
import sys


def _leave(*_: object) -> None:
    os.write(2, b"Interrupted.\n")
    os._exit(130)


def run() -> int:
    """While libraries load, Ctrl-C has nothing to save, and would surface as any kind of error."""
    usual = signal.getsignal(signal.SIGINT)
    if usual is signal.default_int_handler:
        signal.signal(signal.SIGINT, _leave)
    from asipyomo.cli.main import main

    signal.signal(signal.SIGINT, usual)
    return main()


if __name__ == "__main__":
    sys.exit(run())
