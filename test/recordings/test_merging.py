"""Topics that are merged in bulk, against heapq."""

import heapq

import numpy as np
import pytest

from swoba_ros.recordings.bags.merging import MessageQueue, merged, of_one_topic


def topic(source, nanoseconds, block):
    blocks = [nanoseconds[first : first + block] for first in range(0, len(nanoseconds), block)]
    return of_one_topic(source, [(each, [b"%d\0" % n for n in each]) for each in blocks])


@pytest.mark.parametrize("portion", [1, 7, 1000])
def test_portions_of_any_size_hold_every_message_once_and_in_order(portion):
    rng = np.random.default_rng(0)
    times = [sorted(rng.integers(0, 10**10, count).tolist()) for count in (200, 0, 9, 31)]
    queue = MessageQueue(merged(topic(n, each, 3 + 20 * n) for n, each in enumerate(times)))
    portions = list(iter(lambda: queue.take(portion), None))

    expected = heapq.merge(*([(t / 1e9, n, b"%d\0" % t) for t in x] for n, x in enumerate(times)))
    assert [row for each in portions for row in each.rows()] == list(expected)
    assert {len(each) for each in portions[:-1]} <= {portion}


def test_a_simulator_that_starts_anew_is_read_run_by_run():
    fast, slow = [10, 20, 30, 1, 2, 3], [25, 2]
    topics = (topic(n, [s * 10**9 for s in each], 2) for n, each in enumerate([fast, slow]))
    received = [time for some in merged(topics) for time in some.received]
    assert received == [10, 20, 25, 30, 1, 2, 2, 3]
