"""The ``asipyomo`` program, and ``python -m asipyomo``."""

import os
import signal
import sys


def _leave(*_: object) -> None:
    os.write(2, b"Interrupted.\n")
    os._exit(130)


def run() -> int:
    """Run the command line. While libraries load, Ctrl-C ends it at once, with nothing to save."""
    usual = signal.getsignal(signal.SIGINT)
    if usual is signal.default_int_handler:
        signal.signal(signal.SIGINT, _leave)
    from asipyomo.cli.main import main

    signal.signal(signal.SIGINT, usual)
    return main()


if __name__ == "__main__":
    sys.exit(run())
