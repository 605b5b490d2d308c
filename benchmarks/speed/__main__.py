"""The cost of the node and of `swoba align`, each figure beside its baseline from the same run.

Run it as `python -m benchmarks.speed`, on a quiet machine. docs/speed.md has the method.
"""

import argparse
import os
import sys
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory

# Each is a function that takes a scratch folder and yields rows.
ITEMS = {
    "cpu": "node",
    "unobservable": "node",
    "samples": "node",
    "relay": "node",
    "robot": "robot",
    "hour": "offline",
    "smooth": "offline",
    "day": "offline",
    "commands": "offline",
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("items", nargs="*", metavar="ITEM", help=f"{', '.join(ITEMS)}; default all")
    items = parser.parse_args().items or list(ITEMS)
    if unknown := set(items) - set(ITEMS):
        parser.error(f"there is no item {unknown.pop()}")
    os.environ["OPENBLAS_NUM_THREADS"] = "1"

    print("| Figure | Ours | Baseline | Ratio | Limit | |\n|---|---|---|---|---|---|")
    all_hold = True
    with TemporaryDirectory() as folder:
        for item in items:
            for row in getattr(import_module(f"benchmarks.speed.{ITEMS[item]}"), item)(
                Path(folder)
            ):
                print(row, flush=True)
                all_hold &= row.holds
    return 0 if all_hold else 1


if __name__ == "__main__":
    sys.exit(main())
