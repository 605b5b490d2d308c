"""The real node beside a bare rclpy subscriber, both fed by one player over DDS."""

import os
import signal
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from rclpy.node import Node
from sensor_msgs.msg import Imu

from benchmarks import miswiring
from benchmarks.drives import Drive, simulate
from benchmarks.speed.rows import Row, cpu_seconds, thread_count
from swoba_ros.inputs.streams import TRANSFORMS_TYPE
from swoba_ros.recordings.composing import TOPICS
from swoba_ros.recordings.writing import serialized
from swoba_ros.ros.conversions import message_class
from swoba_ros.ros.mailbox import Mailbox
from swoba_ros.ros.observer import Observer
from swoba_ros.ros.player import Cue, Player
from swoba_ros.ros.process import node_process, private_arguments, running_ros
from swoba_ros.ros.transform_topics import TF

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
# What imu_filter_madgwick would cost in Python, if its filter cost nothing.
BARE_RELAY = """
import rclpy, rclpy.qos, sensor_msgs.msg
rclpy.init()
node, qos = rclpy.create_node("bare"), rclpy.qos.qos_profile_sensor_data
publisher = node.create_publisher(sensor_msgs.msg.Imu, "bare/imu", 200)
node.create_subscription(sensor_msgs.msg.Imu, "imu/data", lambda m: publisher.publish(m), qos)
rclpy.spin(node)
"""


class Bench:
    def __init__(self, node: subprocess.Popen, bare: subprocess.Popen) -> None:
        self.node, self.bare = node, bare
        self.own = own = Node("bench")
        self.observer = Observer(own, self._check)
        types = {name[1:]: message_class(kind) for name, kind in TOPICS.items()}
        self.player = Player(own, types | {TF: message_class(TRANSFORMS_TYPE)})
        self.observer.wait_until(lambda: self.player.is_heard() and self.observer.values)
        self.observer.wait_until(
            lambda: own.count_subscribers(own.resolve_topic_name("imu/data")) == 2
        )

    def _check(self) -> None:
        if self.node.poll() is not None:
            sys.exit(f"the node has died, with status {self.node.returncode}")

    def play(
        self, messages: list[Cue], meanwhile: Callable[[], None] = lambda: None
    ) -> list[float]:
        """In real time. Returns the node's share of a core in percent, and its peer's."""
        pids = self.node.pid, self.bare.pid
        before = [cpu_seconds(pid) for pid in pids]
        for step, _ in enumerate(self.player.play(messages)):
            if step % 10 == 0:
                self.observer.spin()
                meanwhile()
        spent = (cpu_seconds(pid) - then for pid, then in zip(pids, before, strict=True))
        return [100 * seconds / (messages[-1][0] - messages[0][0]) for seconds in spent]


@contextmanager
def bench(*arguments: str, bare: str = BARE_SUBSCRIBER) -> Iterator[Bench]:
    private = private_arguments()
    # The node must hold BLAS to one thread on its own.
    threads = {**os.environ, "OPENBLAS_NUM_THREADS": str(os.cpu_count())}
    command = [sys.executable, "-c", bare, *private]
    with (
        running_ros(private),
        node_process([*private, "--log-level", "error", *arguments], env=threads) as node,
        subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as peer,
    ):
        try:
            it = Bench(node, peer)
            yield it
            it.own.destroy_node()
        finally:
            peer.kill()


def simulated(scene: str, duration: float, imu_rate: float, odometry_rate: float = 0) -> Drive:
    return simulate(
        scene, duration=duration, imu_rate=imu_rate, odometry_rate=odometry_rate, start_stamp=1.7e9
    )


def recorded(drive: Drive) -> list[Cue]:
    return [
        (1e-9 * nanoseconds, name[1:], raw) for nanoseconds, name, raw in serialized(drive.samples)
    ]


def cpu(_: Path) -> Iterator[Row]:
    with bench() as it:
        shares = it.play(recorded(simulated("car", 60, imu_rate=400)))
        assert it.observer.values["state"] == "aligned"
        yield Row(
            "Node CPU at 400 Hz, aligning and tracking", "%", *shares, BARE, 0.6, is_headline=True
        )
        threads = map(thread_count, (it.node.pid, it.bare.pid))
        yield Row("Node threads", "", *threads, f"{BARE} with one BLAS thread", 1)
    with bench() as it:
        shares = it.play(recorded(simulated("car", 60, imu_rate=400, odometry_rate=50)))
        assert it.observer.values["state"] == "aligned"
        yield Row("Node CPU with odometry at 50 Hz", "%", *shares, BARE, 0.6)


def relay(_: Path) -> Iterator[Row]:
    yield from _relayed("imu")
    yield from _relayed("imu_level")


def _relayed(output: str) -> Iterator[Row]:
    """One such topic at 200 Hz. Each message is known by the eight bytes of its stamp."""
    messages = recorded(simulated("car", 60, imu_rate=200))
    with bench(bare=BARE_RELAY) as it:
        topics = "imu/data", f"swoba/{output}", "bare/imu"
        mailboxes = {topic: Mailbox(it.own, Imu, topic, 1000, raw=True) for topic in topics}
        heard: dict[str, dict[bytes, int]] = {topic: {} for topic in topics}

        def listen() -> None:
            for topic, mailbox in mailboxes.items():
                heard[topic] |= {raw[4:12]: ns for raw, ns in zip(*mailbox.take(), strict=True)}

        shares = it.play(messages, listen)
        it.observer.wait_until(lambda: it.observer.values["reason"] == "stopped_topic")
        listen()
    sent, ours, bare = heard.values()
    stamps = list(sent)[list(sent).index(next(iter(ours))) :]
    lost = (100 * np.mean([each not in out for each in stamps]) for out in (ours, bare))
    delays_ms = [
        np.percentile([(out[each] - sent[each]) / 1e6 for each in stamps if each in out], 99)
        for out in (ours, bare)
    ]
    peer = "a bare relay"
    yield Row(f"Node CPU at 200 Hz with a subscriber to `~/{output}`", "%", *shares, peer, 1.5)
    ours_lost, bare_lost = lost
    yield Row("Its samples lost", "%", ours_lost, 0.1, f"the limit; {peer} {bare_lost:.2g}", 1)
    name = f"the limit; {peer} {delays_ms[1]:.2g}"
    yield Row(
        f"The delay of `~/{output}`, 99th percentile",
        "ms",
        delays_ms[0],
        30,
        name,
        1,
        is_headline=output == "imu",
    )


def unobservable(_: Path) -> Iterator[Row]:
    """Ten minutes of straight cruise, played faster on simulated time."""
    messages = recorded(simulated("cruise", 600, imu_rate=400))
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
    drive = simulated("car", 30, imu_rate=1000)
    messages = recorded(drive)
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
    for name, played, state in (
        ("Longest tick at 1000 Hz", drive, "aligned"),
        (
            "The same with a flipped axis",
            miswiring.with_axes(drive, gyroscope="x y -z"),
            "imu_axes",
        ),
    ):
        with bench() as it:
            # At this rate it takes a whole core, and the wall time would be the scheduler's.
            it.bare.kill()
            it.play(recorded(played))
            values = it.observer.values
        assert state in (values["state"], values["reason"])
        yield Row(name, "ms", float(values["longest_tick_ms"]), 500, "the time between ticks", 1)
