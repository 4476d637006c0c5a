"""``python -m asipyomo``."""

import sys

from asipyomo.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
