"""Independent runs, spread over processes."""

import multiprocessing
import signal
from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

Case = TypeVar("Case")
Outcome = TypeVar("Outcome")


def in_parallel(
    run: Callable[[Case], Outcome], cases: Sequence[Case], processes: int
) -> Iterator[Outcome]:
    """The outcomes, in the order of the cases."""
    if min(processes, len(cases)) <= 1:
        yield from map(run, cases)
        return
    # Not forked, as a progress bar has a thread. Ctrl-C is for the parent, which ends the pool.
    context = multiprocessing.get_context("spawn")
    with context.Pool(processes, signal.signal, (signal.SIGINT, signal.SIG_IGN)) as pool:
        yield from pool.imap(run, cases)
