"""What `publish_tf` adds to a robot's transforms, and what it names."""

import pytest

from benchmarks.drives import simulate
from swoba_ros import Settings
from swoba_ros.inputs.frames import OWN_NANOSEC, Frames
from swoba_ros.monitoring.reasons import NO_RESULT
from swoba_ros.ros import missing_frames
from swoba_ros.ros.missing_frames import Learned
from swoba_ros.simulation.hardware import RECEIVERS, ROBOT
from test.driving import align
from test.publishing import TF, transform, types

IDS = {"imu": "imu_link", "fix": "gps", "odometry": "base_link"}


def frames_of(static=(), moving=(), is_namespaced=False):
    frames = Frames("base_link")
    for link in static:
        frames.add(types().make(TF, transform(*link).fields), is_namespaced)
    for link in moving:
        frames.add_moving(types().make(TF, transform(*link).fields), 0.0)
    return frames


def published(frames, settings=None, **ids):
    return missing_frames.missing(frames, IDS | ids, settings or Settings(), Learned())


def named(frames, is_global_heard=False, **ids):
    notice = missing_frames.unusable(frames, IDS | ids, Settings(), is_global_heard)
    return notice.message if notice else ""


def test_the_antenna_is_placed_from_where_tf_has_the_imu():
    frames = frames_of([("base_link", "imu_link", (1, 0, 0.5), (0, 0, 90))])
    ((frame, pose),) = published(frames, Settings(gnss_lever_arm=(0.2, 0, 1))).items()
    assert frame == "gps" and pose[:3, 3] == pytest.approx([1.2, 0, 1.5])
    assert named(frames) == ""


def test_the_antenna_is_placed_where_the_turns_have_shown_it():
    places = {"imu_place": (0.4, 0, 0), "lever_arm": (0.3, -0.2, 0.5)}
    drive = simulate("pivot", duration=40, **ROBOT | RECEIVERS["rtk"] | places)
    learned = Learned().after(align(drive)).after(NO_RESULT)
    antenna = missing_frames.missing(frames_of(), IDS, Settings(), learned)["gps"][:3, 3]
    assert antenna[:2] == pytest.approx([0.7, -0.2], abs=0.07)


@pytest.mark.parametrize(
    ("static", "moving", "fix", "words"),
    [
        ([("mast", "gps")], [], "gps", "not joined"),
        ([], [("utm", "gps")], "gps", "not joined"),
        ([], [("base_link", "gps")], "gps", ""),
        ([("imu_link", "gps")], [], "gps", ""),
        ([("base_footprint", "base_link")], [], "base_footprint", ""),
        ([], [], "base_link", ""),
        ([], [("odom", "base_link")], "odom", "the world's"),
        ([], [], "map", "the world's"),
        ([], [], "", "is empty"),
    ],
)
def test_no_frame_gets_a_second_parent_or_closes_a_loop(static, moving, fix, words):
    frames = frames_of(static, moving)
    assert list(published(frames, fix=fix)) == ["imu_link"]
    message = named(frames, fix=fix)
    assert words in message and bool(message) == bool(words)


def test_what_no_transform_of_ours_can_mend_is_named():
    assert "'/gps' begins with a slash" in named(frames_of(), fix="/gps")
    assert "drop the odometry" in named(frames_of(), odometry="base_footprint")
    torn = frames_of([("base_footprint", "base_link")], [("odom", "base_link")])
    assert "two parents, 'base_footprint' and 'odom'" in named(torn)
    namespaced = frames_of([("base_link", "gps")], is_namespaced=True)
    assert named(namespaced) == "" and "remap" in named(namespaced, is_global_heard=True)


def test_our_own_transforms_tell_an_aligner_nothing():
    event, frames = transform("base_link", "gps"), Frames("base_link")
    event.fields["transforms"][0]["header"]["stamp"] = {"sec": 0, "nanosec": OWN_NANOSEC}
    frames.add(types().make(TF, event.fields))
    assert frames.pose("gps", "base_link") is None
