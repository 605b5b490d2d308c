import numpy as np
import pytest

from swoba_ros.inputs.screen import Screen
from swoba_ros.navigation.rotations import from_rpy
from swoba_ros.recordings.replay import Replay, Selection
from swoba_ros.settings import Settings
from test import publishing as made
from test.publishing import FIX, assert_aligned, codes, gnss_events, screened, transform

DRIVE = made.drive(mounting_rpy_deg=(180, 0, 90), lever_arm=(-1.0, 0.5, 1.2))
SENSORS = made.imu_events(DRIVE, frame="/imu_link") + gnss_events(DRIVE, FIX) + gnss_events(DRIVE)


def robot(received=made.START):
    """The IMU hangs under a turned plate at (0.5, 0, 0.3); the antenna is at (-0.5, 0.5, 1.5)."""
    return [
        transform("footprint", "base_link", (0, 0, 0.2), received=received),
        transform("base_link", "plate", (0.5, -0.1, 0.3), (0, 0, 90), received),
        transform("plate", "imu_link", (0.1, 0, 0), (180, 0, 0), received),
        transform("/footprint", "mast", (-0.5, 0, 1.7), (0, 0, 180), received),
        transform("mast", "gps", (0, -0.5, 0), received=received),
    ]


def settings_after(transforms, parameters=None, sensors=SENSORS[:5] + SENSORS[-1:]):
    screen = Screen(Settings.from_parameters(parameters or {}))
    list(made.deliver(screen, transforms + sensors, 100))
    return screen.settings


def test_the_mounting_and_the_lever_arm_come_through_chains_of_frames():
    settings = settings_after(robot())
    assert np.abs(settings.imu_mounting_rpy_deg) == pytest.approx([180, 0, 90])
    assert settings.gnss_lever_arm == pytest.approx([-1.0, 0.5, 1.2])


@pytest.mark.parametrize("pitch", [1.57, 1.57079632679, 1.5707963267949, np.pi / 2, -np.pi / 2])
def test_an_imu_that_stands_on_its_end_keeps_its_roll_and_yaw(pitch):
    rpy = np.array([0.4, pitch, -2.0])
    settings = settings_after([transform("base_link", "imu_link", rpy_deg=np.degrees(rpy))])
    found = from_rpy(np.radians(settings.imu_mounting_rpy_deg))
    assert found == pytest.approx(from_rpy(rpy), abs=1e-6)


def test_parameters_override_the_transforms_one_by_one():
    settings = settings_after(robot(), {"imu.mounting_rpy_deg": [1, 2, 3]})
    assert settings.imu_mounting_rpy_deg == (1, 2, 3)
    assert settings.gnss_lever_arm == pytest.approx([-1.0, 0.5, 1.2])
    assert settings_after(robot(), {"gnss.lever_arm": 0}).gnss_lever_arm == (0, 0, 0)


def test_an_antenna_that_tf_does_not_place_leaves_the_lever_arm_to_be_found():
    assert settings_after(robot()[:4]).gnss_lever_arm is None
    careless = gnss_events(DRIVE)[:1]
    careless[0].fields["header"]["frame_id"] = "base_link"
    settings = settings_after(robot(), sensors=SENSORS[:5] + careless)
    assert settings.gnss_lever_arm_sigma == (0.5, 0.5, 0.5)


def test_loops_and_transforms_that_are_no_poses_do_no_harm():
    broken = transform("base_link", "imu_link")
    broken.fields["transforms"][0]["transform"]["rotation"] = {}
    nan = transform("base_link", "gps", (np.nan, 0, 0))
    assert settings_after([*robot(), broken, nan]) == settings_after(robot())
    assert settings_after([transform("a", "imu_link"), transform("imu_link", "a")]) == Settings()


def test_a_transform_that_comes_late_gives_what_it_would_have_from_the_start():
    early, late = (made.results(robot(made.START + s) + SENSORS, tick=3) for s in (0, 7))
    assert (codes(late[0].warnings), late[-1].warnings) == (["no_transform"], ())
    assert_aligned(late[-1], DRIVE)
    assert late[-1].current.enu_from_base == pytest.approx(early[-1].current.enu_from_base)


def test_a_stated_mounting_needs_no_transform():
    assert screened(SENSORS[:5], {"imu.mounting_rpy_deg": 0}).findings == ()


@pytest.mark.parametrize("storage", ["mcap", "ros1"])
def test_a_bags_transforms_count_also_when_the_start_is_skipped(tmp_path, storage):
    bag = made.write(tmp_path / "drive", robot() + SENSORS, storage)
    with Replay(Selection(bag, start=2), Settings()) as replay:
        assert_aligned(list(replay.results())[-1][1], DRIVE)
