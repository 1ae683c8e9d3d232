"""The trees against their peers. Run it alone on the machine.

Run: BAYESTREE_DATA=FOLDER python benchmarks/trees.py [accuracy] [speed] [mixing] [scale]
"""

import sys
from importlib import import_module

PARTS = ("accuracy", "speed", "mixing", "scale")

if __name__ == "__main__":
    if not set(sys.argv[1:]) <= set(PARTS):
        sys.exit(__doc__)
    for part in sys.argv[1:] or PARTS:
        import_module(part).main()
