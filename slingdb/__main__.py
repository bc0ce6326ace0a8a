"""`python -m slingdb`."""

import sys

from slingdb.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
