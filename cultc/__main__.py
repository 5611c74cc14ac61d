"""`python -m cultc`."""

import sys

from cultc.cli import main

if __name__ == "__main__":
    sys.exit(main())
