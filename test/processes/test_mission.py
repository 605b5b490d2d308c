"""What holds a mission back: ~/aligned and `swoba wait`; and the launch files' other helpers."""

import signal
import subprocess
import sys
import time

from scipy.spatial.transform import Rotation

from test.processes.rig import SIMULATED_TIME, drive_of, messages_of
from test.processes.test_handover import Flight

# isort: split
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseWithCovarianceStamped, TwistWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node

from swoba_ros.ros.conversions import to_time
from swoba_ros.ros.process import LATCHED

SWOBA = sys.executable, "-m", "swoba_ros"
IN_A_NAMESPACE = "--ros-args", "-r", "__ns:=/drone"


def said(rig):
    return [flag.data for flag in rig.flags]


def test_without_a_filter_the_flag_follows_the_alignment_and_wait_follows_the_flag(start):
    rig = start(*SIMULATED_TIME, namespace="/drone")
    with subprocess.Popen([*SWOBA, "wait", "--timeout", "100", *IN_A_NAMESPACE]) as waiting:
        rig.wait_until(lambda: rig.flags and rig.node.count_subscribers("swoba/aligned") == 2)
        early = subprocess.run(
            [*SWOBA, "wait", *IN_A_NAMESPACE, "--", "--timeout", "8"],
            capture_output=True,
            text=True,
        )
        assert early.returncode == 1 and "/drone/swoba/aligned is false" in early.stderr
        assert said(rig) == [False] and waiting.poll() is None
        rig.play_all(messages_of(drive_of()))
        assert waiting.wait(timeout=30) == 0
    assert subprocess.run([*SWOBA, "wait", "--timeout", "30", *IN_A_NAMESPACE]).returncode == 0

    rig.player.set_clock(rig.player.now + 3)
    rig.wait_until(lambda: len(rig.flags) == 3)
    assert said(rig) == [False, True, False]


def test_beside_a_filter_the_flag_is_true_only_while_that_shows_the_heading(start):
    flight = Flight(rig := start(*SIMULATED_TIME))
    ekf = flight.add_filter()
    flight.until(lambda: " deg off the heading" in rig.values.get("warning.filter_disagrees", ""))
    assert rig.values["state"] == "aligned" and said(rig) == [False]

    ekf.error = Rotation.identity()
    flight.until(lambda: said(rig) == [False, True])
    ekf.error = Rotation.from_euler("z", 5, degrees=True)
    flight.go_on(8)
    assert said(rig) == [False, True]
    ekf.is_publishing = False
    flight.until(lambda: said(rig) == [False, True, False])


def test_a_filter_that_is_not_fed_does_not_hold_the_flag(start):
    flight = Flight(rig := start(*SIMULATED_TIME))
    flight.add_filter(local := Node("local_filter"), frame="odom")
    flight.until(lambda: said(rig) == [False, True])
    local.destroy_node()


def test_a_withdrawn_alignment_is_no_longer_offered(start):
    drive = drive_of(duration=21)
    rig = start(*SIMULATED_TIME)
    rig.play_all(messages_of(drive, end=15))
    rig.play_all(messages_of(drive_of(duration=21, gyroscope_bias=(0, 0, 1)), start=15))
    assert said(rig)[:3] == [False, True, False] and rig.values["state"] == "aligning"
    late = rig.listen(PoseWithCovarianceStamped, "swoba/initial_pose", LATCHED)
    rig.settle(rig.player)
    assert rig.initial_poses and not late


def test_a_node_that_is_held_up_blames_no_driver(start):
    rig = start()
    reports = rig.listen(DiagnosticArray, "/diagnostics")
    rig.wait_until(lambda: rig.player.is_heard() and rig.values)
    signals = [
        (2, signal.SIGSTOP),
        (4.6, signal.SIGCONT),
        (4.7, signal.SIGSTOP),
        (7.3, signal.SIGCONT),
    ]
    began = time.monotonic()
    for _ in rig.player.play(messages_of(drive_of(), end=9)):
        rig.spin()
        if signals and time.monotonic() > began + signals[0][0]:
            rig.child.send_signal(signals.pop(0)[1])
    assert not signals and len(reports) > 5 and "stopped_topic" not in rig.log.read_text()
    rig.wait_until(lambda: rig.values["reason"] == "stopped_topic")


def test_a_respawned_node_does_not_take_the_heading_of_the_launch(start, tmp_path):
    taken = {"SWOBA_FIRST_START": str(tmp_path / "taken")}
    rig = start(*SIMULATED_TIME, "-p", "initial_yaw_deg:=130.0", environment=taken)
    rig.play_all(messages_of(drive_of("still", grade="consumer"), end=6))
    assert rig.values["state"] == "aligning" and "not used again" in rig.log.read_text()


def test_the_first_start_takes_that_heading_and_the_token(start, tmp_path):
    (token := tmp_path / "token").touch()
    first = {"SWOBA_FIRST_START": str(token)}
    rig = start(*SIMULATED_TIME, "-p", "initial_yaw_deg:=130.0", environment=first)
    rig.play_all(messages_of(drive_of("still", grade="consumer"), end=6))
    assert rig.values["state"] == "aligned" and not token.exists()


def test_the_stopgap_gives_the_wheels_rate_while_the_imu_is_silent(start):
    rig = start(*SIMULATED_TIME)
    rates = rig.listen(TwistWithCovarianceStamped, "swoba_stopgap/rates")
    outputs = [rig.node.create_publisher(Odometry, f"odometry/{n}", 1) for n in ("wheel", "local")]
    message = Odometry(child_frame_id="base_link")
    message.twist.twist.angular.z = 0.5

    def has_answered():
        message.header.stamp = to_time(time.time())
        for output in outputs:
            output.publish(message)
        return rates and rates[-1].twist.twist.angular.z == 0.5

    with subprocess.Popen([*SWOBA, "stopgap"]) as stopgap:
        try:
            rig.wait_until(has_answered)
        finally:
            stopgap.terminate()
    assert stopgap.returncode == 0


def test_a_filter_is_held_back_until_simulated_time_is_past_its_history(start):
    rig = start()
    command = sys.executable, "-c", "import os; print(os.getpid())"
    with subprocess.Popen([*SWOBA, "after_clock", *command], stdout=subprocess.PIPE) as held:
        rig.wait_until(lambda: rig.node.count_subscribers("/clock"))
        for now in range(10):
            rig.player.set_clock(now / 10)
            time.sleep(0.1)
        assert held.poll() is None
        rig.wait_until(lambda: rig.player.set_clock(2.5) or held.poll() is not None)
        # It is the same process, so launch's signals reach the filter.
        assert int(held.stdout.read()) == held.pid
