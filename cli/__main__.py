"""Run the command as ``python -m countfit.cli``."""

import sys

from . import main

if __name__ == "__main__":
    sys.exit(main())
