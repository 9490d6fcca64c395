"""`python -m testbench`."""

import sys

from testbench.cli import main

if __name__ == "__main__":
    sys.exit(main())
