"""`python -m swoba_ros` is `swoba`."""

import sys

from swoba_ros.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
