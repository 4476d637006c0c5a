"""``pyomo asi ...``. Pyomo loads this on every call, so the command itself is imported late."""

import sys
from typing import Any

from pyomo.scripting.pyomo_parser import add_subparser


def _run(options: Any, arguments: list[str]) -> None:
    from asipyomo.cli.main import main

    sys.exit(main(arguments, name="pyomo asi"))


add_subparser("asi", func=_run, add_help=False, help="Inventory planning with asipyomo.")
