"""The cost of the node and of `swoba align`, each figure beside its baseline from the same run.

Run it as `python -m benchmarks.speed`, on a quiet machine. docs/speed.md has the method.
"""

import argparse
import os
import sys
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks import pages
from benchmarks.speed.rows import HEADER

# Each is a function that takes a scratch folder and yields rows.
ITEMS = {
    "cpu": "node",
    "unobservable": "node",
    "samples": "node",
    "relay": "node",
    "robot": "robot",
    "mower": "robot",
    "hour": "offline",
    "smooth": "offline",
    "day": "offline",
    "faults": "offline",
    "commands": "offline",
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("items", nargs="*", metavar="ITEM", help=f"{', '.join(ITEMS)}; default all")
    parser.add_argument("--write", action="store_true", help="renew the table in docs/speed.md")
    args = parser.parse_args()
    if unknown := set(args.items) - set(ITEMS):
        parser.error(f"there is no item {unknown.pop()}")
    if args.write and args.items:
        parser.error("--write needs all items")
    os.environ["OPENBLAS_NUM_THREADS"] = "1"

    print(HEADER)
    rows = []
    with TemporaryDirectory() as folder:
        for item in args.items or ITEMS:
            module = import_module(f"benchmarks.speed.{ITEMS[item]}")
            for row in getattr(module, item)(Path(folder)):
                print(row, flush=True)
                rows.append(row)
    if args.write:
        shown = [str(row) for row in rows if row.is_headline]
        pages.write(pages.DOCS / "speed.md", {"figures": "\n".join([HEADER, *shown])})
    return 0 if all(row.holds for row in rows) else 1


if __name__ == "__main__":
    sys.exit(main())
