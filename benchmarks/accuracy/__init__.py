"""How accurate and how honest the aligner is, beside its peers. See docs/benchmarks.md."""

import os

# Before numpy loads: the runs are the parallel part.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
