"""The real node beside a bare rclpy subscriber, both fed by one player over DDS."""

import os
import signal
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from rclpy.node import Node

from benchmarks.speed.rows import Row, cpu_seconds, thread_count
from swoba_ros.recordings.writing import TOPICS, serialized
from swoba_ros.ros.conversions import message_class
from swoba_ros.ros.observer import Observer
from swoba_ros.ros.player import Cue, Player
from swoba_ros.ros.process import node_process, private_arguments, running_ros
from swoba_ros.simulation import simulate

BARE = "a bare subscriber"
# It counts, which costs nothing beside the executor, so that its losses can be told too.
BARE_SUBSCRIBER = """
import itertools, rclpy, rclpy.executors, rclpy.qos, sensor_msgs.msg
rclpy.init()
node, count = rclpy.create_node("bare"), itertools.count()
qos = rclpy.qos.qos_profile_sensor_data
node.create_subscription(sensor_msgs.msg.Imu, "imu/data", lambda message: next(count), qos)
try:
    rclpy.spin(node)
except (KeyboardInterrupt, rclpy.executors.ExternalShutdownException):
    pass
finally:
    print(next(count))
"""


class Bench:
    def __init__(self, node: subprocess.Popen, bare: subprocess.Popen) -> None:
        self.node, self.bare = node, bare
        own = Node("bench")
        self.observer = Observer(own, self._check)
        self.player = Player(own, {name[1:]: message_class(kind) for name, kind in TOPICS.items()})
        self.observer.wait_until(lambda: self.player.is_heard() and self.observer.values)
        self.observer.wait_until(
            lambda: own.count_subscribers(own.resolve_topic_name("imu/data")) == 2
        )

    def _check(self) -> None:
        if self.node.poll() is not None:
            sys.exit("the node has died")

    def play(self, messages: list[Cue]) -> None:
        """In real time."""
        for step, _ in enumerate(self.player.play(messages)):
            if step % 10 == 0:
                self.observer.spin()


@contextmanager
def bench(*arguments: str) -> Iterator[Bench]:
    private = private_arguments()
    # The node must hold BLAS to one thread on its own.
    threads = {**os.environ, "OPENBLAS_NUM_THREADS": str(os.cpu_count())}
    command = [sys.executable, "-c", BARE_SUBSCRIBER, *private]
    with (
        running_ros(private),
        node_process([*private, "--log-level", "error", *arguments], env=threads) as node,
        subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as bare,
    ):
        try:
            yield Bench(node, bare)
        finally:
            bare.kill()


def recorded(scene: str, duration: float, imu_rate: float) -> list[Cue]:
    drive = simulate(scene, duration=duration, imu_rate=imu_rate, start_stamp=1.7e9)
    return [
        (1e-9 * nanoseconds, name[1:], raw) for nanoseconds, name, raw in serialized(drive.samples)
    ]


def cpu(_: Path) -> Iterator[Row]:
    duration = 40
    messages = recorded("car", duration, imu_rate=400)
    with bench() as it:
        pids = it.node.pid, it.bare.pid
        before = [cpu_seconds(pid) for pid in pids]
        it.play(messages)
        ours, bare = (cpu_seconds(pid) - then for pid, then in zip(pids, before, strict=True))
        assert it.observer.values["state"] == "aligned"
        shares = 100 * ours / duration, 100 * bare / duration
        yield Row("Node CPU at 400 Hz, aligning and tracking", "%", *shares, BARE, 1)
        threads = map(thread_count, pids)
        yield Row("Node threads", "", *threads, f"{BARE} with one BLAS thread", 1)


def unobservable(_: Path) -> Iterator[Row]:
    """Ten minutes of straight cruise, played faster on simulated time."""
    messages = recorded("cruise", 600, imu_rate=400)
    with bench("-p", "use_sim_time:=true") as it:
        it.bare.kill()
        spent = {}
        for now in it.observer.follow(it.player, messages, speed=20):
            if (minute := int(now - messages[0][0]) // 60) not in spent:
                spent[minute] = cpu_seconds(it.node.pid)
        spent[10] = cpu_seconds(it.node.pid)
        assert it.observer.values["state"] == "aligning"
    early, late = (100 * (spent[first + 3] - spent[first]) / 180 for first in (1, 7))
    yield Row("Node CPU with no heading, minutes 8 to 10", "%", late, early, "minutes 2 to 4", 1.2)


def samples(_: Path) -> Iterator[Row]:
    messages = recorded("car", 30, imu_rate=1000)
    sent = sum(topic == "imu/data" for _, topic, _ in messages)
    with bench() as it:
        it.play(messages)
        it.observer.wait_until(lambda: it.observer.values["reason"] == "stopped_topic")
        values = it.observer.values
        it.bare.send_signal(signal.SIGINT)
        bare_lost = sent - int(it.bare.communicate()[0])
    unused = sum(int(count) for key, count in values.items() if key.startswith("unused.imu"))
    lost = sent - int(values["imu_received"]) + unused
    yield Row(f"Samples lost of {sent} at 1000 Hz", "", lost, bare_lost, BARE, 0)
    yield Row(
        "Longest tick at 1000 Hz", "ms", float(values["longest_tick_ms"]), 100, "the limit", 1
    )
