"""`python -m bayestree`."""

import sys

from bayestree.cli import main

if __name__ == "__main__":
    sys.exit(main())
