"""The node as most users run it: on an RTK robot with wheels, feeding robot_localization."""

import math
import os
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from nav_msgs.msg import Odometry
from sensor_msgs.msg import Imu

from benchmarks.drives import simulate
from benchmarks.speed.node import BARE_RELAY, bench, recorded
from benchmarks.speed.rows import Row
from benchmarks.wheels_driver import with_transforms
from swoba_ros.ros.mailbox import Mailbox
from swoba_ros.ros.player import Cue
from swoba_ros.simulation import hardware

# Lets a process run for 5 ms in every 20, until its input is closed.
THROTTLE = """
import os, select, signal, sys, time
pid = int(sys.argv[1])
while not select.select([sys.stdin], [], [], 0.005)[0]:
    os.kill(pid, signal.SIGSTOP)
    time.sleep(0.015)
    os.kill(pid, signal.SIGCONT)
"""


@contextmanager
def on_a_quarter_core(pid: int) -> Iterator[None]:
    core = max(os.sched_getaffinity(0))
    for thread in os.listdir(f"/proc/{pid}/task"):
        os.sched_setaffinity(int(thread), {core})
    with subprocess.Popen([sys.executable, "-c", THROTTLE, str(pid)], stdin=subprocess.PIPE):
        yield


@dataclass(frozen=True)
class Run:
    # Of a core, in percent: the node's, and the bare relay's.
    shares: list[float]
    aligned_after_s: float
    lost: int


def _run(messages: list[Cue], is_throttled: bool) -> Run:
    """With what localization.launch.py sets, and a subscriber in place of its filters."""
    with bench("-p", "publish_tf:=true", bare=BARE_RELAY) as it, ExitStack() as stack:
        outputs = [
            Mailbox(it.own, Imu, topic, 1000, raw=True) for topic in ("swoba/imu_level", "bare/imu")
        ]
        it.observer.wait_until(
            lambda: all(it.own.count_publishers(each.subscription.topic_name) for each in outputs)
        )
        if is_throttled:
            stack.enter_context(on_a_quarter_core(it.node.pid))
        # For the node to see its subscriber.
        time.sleep(1.0)
        began, aligned_after_s, relayed = time.monotonic(), math.inf, 0

        def listen() -> None:
            nonlocal aligned_after_s, relayed
            relayed += len(outputs[0].take()[0])
            outputs[1].take()
            if it.observer.values["state"] == "aligned":
                aligned_after_s = min(aligned_after_s, time.monotonic() - began)

        shares = it.play(messages, listen)
        it.observer.wait_until(lambda: it.observer.values["reason"] == "stopped_topic")
        listen()
        values = it.observer.values
    sent = sum(topic == "imu/data" for _, topic, _ in messages)
    received = sum(int(count) for key, count in values.items() if key.endswith("_received"))
    unused = sum(int(count) for key, count in values.items() if key.startswith("unused."))
    return Run(shares, aligned_after_s, len(messages) - received + unused + sent - relayed)


def robot(_: Path) -> Iterator[Row]:
    options = hardware.ROBOT | hardware.RECEIVERS["rtk"]
    messages = recorded(simulate("mower", **options, duration=90, start_stamp=1.7e9))
    free, held = (_run(messages, is_throttled) for is_throttled in (False, True))
    name = "Node CPU on an RTK robot, with `~/imu_level`"
    yield Row(name, "%", *free.shares, "a bare relay", 1.5, is_headline=True)
    yield Row("On a quarter of a core: samples lost", "", held.lost, 0, "the limit", 1)
    name = f"the limit; it takes {free.aligned_after_s:.1f} s on a whole one"
    later_s = held.aligned_after_s - free.aligned_after_s
    yield Row("Its alignment is later by", "s", later_s, 2, name, 1)


def mower(_: Path) -> Iterator[Row]:
    """With no filter: the node publishes the map's transform, and then `~/odometry` too."""
    options = hardware.ROBOT | hardware.RECEIVERS["rtk"]
    drive = simulate("mower", **options, duration=90, start_stamp=1.7e9)
    messages = with_transforms(recorded(drive), drive)
    for topics in [], ["swoba/odometry"]:
        with bench("-p", "publish_map_tf:=true", bare=BARE_RELAY) as it:
            outputs = [Mailbox(it.own, Odometry, topic, 1000, raw=True) for topic in topics]
            outputs.append(Mailbox(it.own, Imu, "bare/imu", 1000, raw=True))
            shares = it.play(messages, lambda outputs=outputs: [each.take() for each in outputs])
            values = it.observer.values
            assert values["state"] == "aligned" and "warning.map_tf_waiting" not in values
        name = (
            "The same with `~/odometry`" if topics else "Node CPU on a mower, with `publish_map_tf`"
        )
        yield Row(name, "%", *shares, "a bare relay", 1.5, is_headline=True)
