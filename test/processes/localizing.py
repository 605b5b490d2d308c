"""Robots for localization.launch.py, and what its filters must do with them: real or stand-in."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.spatial.transform import Rotation

from test.processes.rig import START, make, messages_of

# isort: split
from nav_msgs.msg import Odometry
from sensor_msgs.msg import Imu, NavSatFix

from benchmarks.drives import simulate
from swoba_ros.recordings import composing
from swoba_ros.ros.conversions import attitude_of, message_class, to_seconds
from swoba_ros.simulation import SCENES, Setup
from swoba_ros.simulation.hardware import RECEIVERS, ROBOT
from swoba_ros.simulation.scenes import on_wheels, route, step
from swoba_ros.simulation.simulator import true_motion

CROSSWISE = {"imu.mounting_rpy_deg": [0.0, 0.0, 90.0]}


@dataclass(frozen=True)
class Robot:
    """By default that of Getting started, whose IMU lies crosswise and names base_link."""

    heading_deg: float
    parameters: dict = field(default_factory=CROSSWISE.copy)
    receiver: str = "rtk"
    imu_frame: str | None = None
    has_tf: bool = False
    parked_s: float = 0.0
    driving_s: float = 30.0
    mounting_rpy_deg: tuple = (0, 0, 90)
    # As a driver leaves it that does not measure one.
    has_zero_yaw_rate: bool = False
    route: Callable = SCENES["courier"]
    # Further options of the simulator.
    hardware: dict = field(default_factory=dict)
    # From when on the gyroscope is 6 deg/s off, for 10 s.
    faulty_from_s: float = np.inf

    def scene(self, time):
        return self.route(np.maximum(time - self.parked_s, 0))

    @property
    def options(self):
        own = {"heading_deg": self.heading_deg, "mounting_rpy_deg": self.mounting_rpy_deg}
        own |= {"duration": self.parked_s + self.driving_s, "seed": round(self.heading_deg) % 360}
        return ROBOT | RECEIVERS[self.receiver] | {"start_stamp": START} | own | self.hardware

    @property
    def types(self):
        types = {"imu/data": Imu, "gps/fix": NavSatFix}
        types |= {"odometry/wheel": Odometry} if self.options["odometry_rate"] else {}
        return (
            types | {"/tf_static": message_class("tf2_msgs/msg/TFMessage")}
            if self.has_tf
            else types
        )

    def drive(self):
        drive = simulate(self.scene, **self.options)
        drive.odometry.yaw_rate *= not self.has_zero_yaw_rate
        faulty_s = drive.imu_stamps - START - self.faulty_from_s
        drive.angular_rate[(faulty_s > 0) & (faulty_s < 10), 2] += np.radians(6)
        is_in_degrees = self.parameters.get("imu.gyroscope_unit") == "deg/s"
        return (
            replace(drive, angular_rate=np.degrees(drive.angular_rate)) if is_in_degrees else drive
        )

    def messages(self):
        drive = self.drive()
        messages = messages_of(drive, imu_frame=self.imu_frame)
        if not self.has_tf:
            return messages
        places = composing.Places(drive.mounting_rpy_deg, np.zeros(3), drive.lever_arm)
        return [(START, "/tf_static", composing.transforms(places, 0, make)), *messages]

    def truth(self):
        """From where it starts."""
        motion, _ = next(true_motion(self.scene, Setup(**self.options)))
        places = cumulative_trapezoid(motion.velocity_enu, motion.time, axis=0, initial=0)
        return Poses(START + motion.time, places, motion.enu_from_base, 0 * motion.time)


ROBOTS = {
    **{f"heading {deg}": Robot(deg) for deg in (40, 130, -130, -40, 179)},
    "with tf": Robot(100, {}, imu_frame="imu_link", has_tf=True),
    "no tf and no settings": Robot(-100, {}, imu_frame="imu_link"),
    "gyroscope in deg/s": Robot(-160, CROSSWISE | {"imu.gyroscope_unit": "deg/s"}),
    "plain receiver": Robot(160, receiver="plain"),
    "parked for a minute": Robot(-70, parked_s=60),
}


def turn_and_stop(time):
    """Right round from 14 s on, at up to 37 deg/s; it stands from 22 to 30 s, and drives on."""
    return route(time, 1.0, (11, 1, 0), (9, 0.5, np.pi), (7, 0, 0), (60, 1, 0), (2, 0, 0))


def hill(time):
    """It climbs 10 m from 8 s on."""
    return on_wheels(
        2 * step(time, 2, 2), 0.0, -np.radians(17) * (step(time, 8, 3) - step(time, 25, 3))
    )


# Where the simulator starts is 79 m east of it, 111 m north, and 20 m above.
DATUM = 44.999, 9.999, 80.0
WITHOUT_WHEELS = {"odometry_rate": 0}


@dataclass(frozen=True)
class Poses:
    stamps: np.ndarray
    places: np.ndarray
    attitudes: np.ndarray
    yaw_variances: np.ndarray

    @classmethod
    def of(cls, messages):
        poses = [message.pose.pose for message in messages]
        return cls(
            np.array([to_seconds(message.header.stamp) for message in messages]),
            np.array([[pose.position.x, pose.position.y, pose.position.z] for pose in poses]),
            np.array([attitude_of(pose.orientation) for pose in poses]),
            np.array([message.pose.covariance[-1] for message in messages]),
        )

    def at(self, stamps):
        rows = np.searchsorted(self.stamps[:-1], stamps - 1e-3)
        return Poses(stamps, self.places[rows], self.attitudes[rows], self.yaw_variances[rows])

    def yaw_error_deg(self, truth):
        error = self.attitudes @ truth.at(self.stamps).attitudes.swapaxes(1, 2)
        return np.degrees(np.arctan2(error[:, 1, 0], error[:, 0, 0]))

    def until(self, stamp):
        return Poses(*(values[self.stamps <= stamp] for values in vars(self).values()))

    def steps(self):
        """From each pose to the next, in the first one's axes."""
        back = self.attitudes[:-1].swapaxes(1, 2)
        shifts = np.einsum("nij,nj->ni", back, np.diff(self.places, axis=0))
        return shifts, Rotation.from_matrix(back @ self.attitudes[1:])


def figures(truth, local, world):
    """The map filter's errors at the end; the local one's distance and largest step; tilt."""
    local, world = (each.until(truth.stamps[-1]) for each in (local, world))
    (shifts, turns), (true_shifts, true_turns) = local.steps(), truth.at(local.stamps).steps()
    end = truth.at(world.stamps[-1:])
    ups = [(each.attitudes[:, 2], truth.at(each.stamps).attitudes[:, 2]) for each in (local, world)]
    cosine = min((up * true_up).sum(axis=1).min() for up, true_up in ups)
    error = Rotation.from_matrix(world.attitudes[-1] @ end.attitudes[0].T).as_rotvec()
    return {
        "end_m": np.linalg.norm((world.places[-1] - end.places[0])[:2]),
        "end_deg": np.degrees(abs(error[2])),
        "short_m": abs(
            np.linalg.norm(shifts.sum(axis=0)) - np.linalg.norm(true_shifts.sum(axis=0))
        ),
        "step_m": np.linalg.norm(shifts - true_shifts, axis=1).max(),
        "step_deg": np.degrees((turns * true_turns.inv()).magnitude().max()),
        "tilt_deg": np.degrees(np.arccos(min(cosine, 1))),
    }


def assert_localized(robot, local, world):
    truth = robot.truth()
    for poses in local, world:
        assert poses.stamps[0] < truth.stamps[0] + 3 and poses.stamps[-1] > truth.stamps[-1] - 1
    limits = {"short_m": 3, "step_m": 0.2, "step_deg": 2, "tilt_deg": 5}
    limits |= {"end_m": 1, "end_deg": 2} if robot.receiver == "rtk" else {}
    found = figures(truth, local, world)
    assert all(found[name] < limit for name, limit in limits.items()), found
