"""`python -m fertzoo` is the command line."""

import sys

from fertzoo.cli import main

if __name__ == "__main__":
    sys.exit(main())
