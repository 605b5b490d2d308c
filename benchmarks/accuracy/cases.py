"""The accuracy benchmark's section on faults that ROS users have reported, on every route."""

import json
import math
import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from benchmarks.accuracy.integrity import TICK_S, Ticks
from benchmarks.accuracy.mistakes import named
from benchmarks.accuracy.study import Finding, Study
from benchmarks.drives import Drive, simulate
from benchmarks.running import at_each_tick
from swoba_ros import Settings, findings
from swoba_ros.inputs.odometry_screen import OdometryScreen
from swoba_ros.inputs.samples import ReceivedTwists
from swoba_ros.navigation.rotations import Array, about_up, apply
from swoba_ros.navigation.series import interpolate
from swoba_ros.simulation import scenes
from swoba_ros.simulation.hardware import RECEIVERS, ROBOT
from swoba_ros.tuning import Diagnosis


@dataclass(frozen=True)
class Case:
    drive: Drive
    # Before this stamp no sensor could show the fault.
    shows_at: float = 0.0
    parameters: dict[str, Any] = field(default_factory=lambda: {"imu.mounting_rpy_deg": 0})
    # The one mistake that may be named at the end; and whether it must be, and it must be aligned.
    code: str = ""
    is_named: bool = False
    is_aligned: bool = True
    # What the screen of the messages names, which the aligner never sees.
    screened: frozenset[str] = frozenset()


def _robot(scene: scenes.Scene, seed: int, **options: Any) -> Drive:
    return simulate(scene, seed=seed, duration=70, **ROBOT | RECEIVERS["rtk"] | options)


def _stops(code: str) -> dict[str, Any]:
    return {"code": code, "is_named": True, "is_aligned": False}


def gyro_rezeroed(route: scenes.Scene, seed: int) -> Case:
    drive, random = _robot(route, seed), np.random.default_rng(seed)
    step = np.radians(1.3) * random.standard_normal(3) / np.sqrt(3)
    is_after = drive.imu_stamps[:, None] > random.uniform(30, 50)
    return Case(replace(drive, angular_rate=drive.angular_rate + step * is_after))


def gyro_eighth(route: scenes.Scene, seed: int) -> Case:
    drive = _robot(route, seed)
    return Case(replace(drive, angular_rate=drive.angular_rate / 8), **_stops("gyro_scale"))


def single_precision(route: scenes.Scene, seed: int) -> Case:
    drive = _robot(route, seed, latitude_deg=48, longitude_deg=-122)
    names = "latitude_deg", "longitude_deg"
    rounded = {name: getattr(drive, name).astype(np.float32).astype(float) for name in names}
    return Case(replace(drive, **rounded), code="fix_mismatch", is_named=True)


def sideways_dropped(route: scenes.Scene, seed: int) -> Case:
    def crabbing(time: Array) -> scenes.Course:
        velocity, rpy = route(time)
        share = 1 - scenes.step(time, 18, 1)[:, None]
        return velocity + share * (velocity @ about_up(np.radians(30)).T - velocity), rpy

    return Case(_robot(crabbing, seed), shows_at=19)


def crosswise(route: scenes.Scene, seed: int) -> Case:
    yaw_deg = np.random.default_rng(seed).choice([-96, -84, 84, 96])
    drive = _robot(route, seed, odometry_rate=0, mounting_rpy_deg=(0, 0, yaw_deg))
    return Case(drive, parameters={"vehicle": "ground"}, code="mounting", is_aligned=False)


def carried(route: scenes.Scene, seed: int) -> Case:
    drive = _robot(route, seed)
    drive.odometry.array[drive.odometry.stamp < 17, 1:5] = 0.0
    return Case(drive)


def unsigned_speed(route: scenes.Scene, seed: int) -> Case:
    drive = _robot(route, seed)
    speed = drive.odometry.velocity_base[:, 0]
    reverses = bool(speed.min() < -0.1)
    speed[:] = abs(speed)
    return Case(drive, code="odometry_mismatch" * reverses, is_named=reverses)


def longitude_unsigned(route: scenes.Scene, seed: int) -> Case:
    drive = _robot(route, seed, longitude_deg=-122)
    nose = apply(drive.enu_from_base, np.array([1.0, 0.0, 0.0]))
    has_turned = nose @ nose[0] < np.cos(np.pi / 4)
    shows_at = drive.imu_stamps[has_turned].min(initial=np.inf)
    return Case(
        replace(drive, longitude_deg=-drive.longitude_deg), shows_at, **_stops("fix_mismatch")
    )


def twist_empty(route: scenes.Scene, seed: int) -> Case:
    """And with no pose to stand in for it."""
    drive = _robot(route, seed)
    drive.odometry.array[:, 1:5] = 0.0
    return Case(drive, code="odometry_mismatch", is_aligned=False)


def accel_z_high(route: scenes.Scene, seed: int) -> Case:
    drive = _robot(route, seed, accelerometer_shaking=1.0)
    force = drive.specific_force + np.array([0, 0, 3.3])
    return Case(replace(drive, specific_force=force), **_stops("accel_offset"))


def wheels_clock_behind(route: scenes.Scene, seed: int) -> Case:
    return Case(_robot(route, seed, odometry_delay=-1.5))


def _in_tf(drive: Drive, **expected: Any) -> Case:
    places = {"imu.position": 0, "gnss.lever_arm": drive.lever_arm.tolist()}
    return Case(drive, parameters={"imu.mounting_rpy_deg": 0, **places}, **expected)


def _car(seed: int, receiver: str, **options: Any) -> Drive:
    options = ROBOT | RECEIVERS[receiver] | {"odometry_rate": 0} | options
    return simulate("car", seed=seed, duration=70, **options)


def one_bad_fix(_: scenes.Scene, seed: int) -> Case:
    drive, random = _car(seed, "rtk", gnss_rate=1), np.random.default_rng(seed)
    bad, off_deg = random.integers(25, 65), 0.45 / 111e3 * np.exp(2j * np.pi * random.random())
    drive.latitude_deg[bad] += off_deg.imag
    drive.longitude_deg[bad] += off_deg.real * np.sqrt(2)
    return Case(drive, parameters={})


def tall_antenna(route: scenes.Scene, seed: int) -> Case:
    return _in_tf(_robot(route, seed, lever_arm=(1.2, 0, 2.5)))


def side_slope(route: scenes.Scene, seed: int) -> Case:
    return _in_tf(_robot(route, seed, slope_deg=10, sideslip=0.4))


def ferried(route: scenes.Scene, seed: int) -> Case:
    """It stops on a deck, which then moves off sideways and turns."""

    def carried(time: Array) -> scenes.Course:
        velocity, rpy = scenes.with_stop(route, 25, 100)(time)
        turn = 0.02 * scenes.ramp(time, 42)
        way = 1.5 * scenes.step(time, 36, 12) * np.exp(1j * (turn + seed))
        return velocity + np.c_[way.real, way.imag, 0 * time], rpy + np.outer(turn, (0, 0, 1))

    drive = _robot(carried, seed)
    drive.odometry.array[drive.odometry.stamp > 30, 1:5] = 0.0
    return _in_tf(drive, is_aligned=False)


def speed_through_water(route: scenes.Scene, seed: int) -> Case:
    current = 0.3 * np.cos(seed), 0.3 * np.sin(seed), 0
    drive = _robot(route, seed, waves=0.25, current=current, odometry_yaw_scale=math.nan)
    return _in_tf(drive, is_aligned=False)


def imu_late(route: scenes.Scene, seed: int) -> Case:
    drive = _robot(route, seed, gnss_delay=-0.42, odometry_delay=-0.5)
    truth = drive.enu_from_base[np.minimum(np.arange(len(drive.imu_stamps)) + 50, 7000)]
    return _in_tf(replace(drive, enu_from_base=truth), **_stops("clock_offset"))


def gyro_late(_: scenes.Scene, seed: int) -> Case:
    drive = _car(seed, "doppler")
    rates = interpolate(drive.imu_stamps, drive.angular_rate, drive.imu_stamps - 0.25)
    return _in_tf(replace(drive, angular_rate=rates), code="imu_channel", is_aligned=False)


def gyro_warming(route: scenes.Scene, seed: int) -> Case:
    drive = _robot(route, seed)
    drive.angular_rate[:, 2] += (-1) ** seed * np.radians(1.3) * np.expm1(-drive.imu_stamps / 20)
    return _in_tf(drive)


def _twists(drive: Drive) -> ReceivedTwists:
    """The wheels as nav_msgs/Odometry has them, with their own pose."""
    stamps, x, y, yaw = drive.odom_poses().T
    return ReceivedTwists.of(
        stamps,
        velocity=drive.odometry.velocity_base,
        angular_rate=np.outer(drive.odometry.yaw_rate, (0, 0, 1)),
        variance=np.full(len(stamps), 1e-4),
        position=np.column_stack([x, y, 0 * x]),
        orientation=Rotation.from_rotvec(np.outer(yaw, (0, 0, 1))).as_quat(),
    )


def _screened(drive: Drive, twists: ReceivedTwists, pose: Array | None, **expected: Any) -> Case:
    screen = OdometryScreen(Settings(), Counter())
    drive = replace(drive, odometry=screen.screened(twists, twists.stamp, "sensor", pose))
    codes = frozenset([screen.warning.code] if screen.warning else [])
    return _in_tf(drive, screened=codes, **expected)


_LEFT_OUT = _stops("odometry_mismatch")


def twist_in_odom(route: scenes.Scene, seed: int) -> Case:
    twists = _twists(drive := _robot(route, seed))
    twists.velocity = Rotation.from_quat(twists.orientation).apply(twists.velocity)
    return _screened(drive, twists, np.eye(4), **_LEFT_OUT)


def tracking_lost(route: scenes.Scene, seed: int) -> Case:
    twists = _twists(drive := _robot(route, seed, **RECEIVERS["doppler"], has_velocity=True))
    is_lost = twists.stamp > np.random.default_rng(seed).uniform(15, 40)
    twists.variance[is_lost] = 9999.0
    twists.velocity[is_lost] = twists.angular_rate[is_lost] = twists.orientation[is_lost] = 0.0
    return _screened(drive, twists, np.eye(4), is_aligned=False)


def lidar_pitched(route: scenes.Scene, seed: int) -> Case:
    """Or yawed. It gives a pose alone, in a frame that tf does not know."""
    twists, random = _twists(drive := _robot(route, seed)), np.random.default_rng(seed)
    mounted = Rotation.from_euler(random.choice(["y", "z"]), random.uniform(15, 60), degrees=True)
    twists.orientation = (Rotation.from_quat(twists.orientation) * mounted).as_quat()
    twists.velocity[:] = twists.angular_rate[:] = 0.0
    return _screened(drive, twists, None, **_LEFT_OUT)


def wheel_deadband(route: scenes.Scene, seed: int) -> Case:
    drive = _robot(route, seed)
    drive.odometry.array[abs(drive.odometry.velocity_base[:, 0]) < 0.5, 1:5] = 0.0
    is_dead = not drive.odometry.velocity_base.any()
    return _in_tf(drive, code="odometry_mismatch" * is_dead, is_aligned=not is_dead)


def no_centripetal(route: scenes.Scene, seed: int) -> Case:
    drive, perfect = _robot(route, seed), _robot(route, seed, grade=None, odometry_noise=0)
    velocity = interpolate(perfect.odometry.stamp, perfect.odometry.velocity_base, drive.imu_stamps)
    drive.specific_force[:] -= np.cross(perfect.angular_rate, velocity)
    return _in_tf(drive, code="accel_offset", is_aligned=False)


def rolls_crosswise(_: scenes.Scene, seed: int) -> Case:
    """With no tf, wheels or settings."""
    yaw_deg = np.random.default_rng(seed).choice([-120, -90, -60, 60, 90, 120])
    drive = _car(seed, "doppler", mounting_rpy_deg=(0, 0, yaw_deg))
    return Case(drive, parameters={}, **_stops("mounting"))


CASES: dict[str, Callable[[scenes.Scene, int], Case]] = {
    case.__name__: case
    for case in (
        *(gyro_rezeroed, gyro_eighth, single_precision, sideways_dropped, crosswise, carried),
        *(unsigned_speed, longitude_unsigned, twist_empty, accel_z_high, wheels_clock_behind),
        *(one_bad_fix, tall_antenna, side_slope, ferried, speed_through_water, imu_late),
        *(gyro_late, gyro_warming, wheel_deadband, no_centripetal, rolls_crosswise),
        *(twist_in_odom, tracking_lost, lidar_pitched),
    )
}


def _route(seed: int) -> scenes.Scene:
    return scenes.ROUTES[seed % len(scenes.ROUTES)]


def made(name: str, seed: int) -> Case:
    return CASES[name](_route(seed), seed)


def ticks_of(case: Case, parameters: dict[str, Any]) -> Ticks:
    settings = Settings.from_parameters(case.parameters | parameters)
    return Ticks.of(at_each_tick(case.drive.samples, settings), case.drive.error)


@dataclass(frozen=True)
class Outcome:
    wrong_s: float
    ends_wrong: bool
    # The mistakes that are named at the end, then the state or the reason.
    ending: str
    is_right: bool
    # With the advice followed, if it names a setting.
    is_mended: bool | None


def _followed(reason: findings.Finding, route: scenes.Scene) -> dict[str, Any]:
    """The advice, to a user who reads it, and knows whether the vehicle drove forward."""
    if either := re.search(
        r"(\[.*\]) if .* up to (\d+) s .* to (\[.*\]) if it reversed", reason.message
    ):
        velocity, rpy = route(float(either[2]) - np.linspace(Diagnosis.SPAN_S, 0, 100))
        if velocity[:, 0] @ np.cos(rpy[:, 2]) + velocity[:, 1] @ np.sin(rpy[:, 2]) < 0:
            return {"imu.mounting_rpy_deg": json.loads(either[3])}
        return {"imu.mounting_rpy_deg": json.loads(either[1])}
    return dict(reason.settings)


def outcome(run: tuple[str, int, Study]) -> Outcome:
    name, seed, study = run
    case = made(name, seed)
    ticks = ticks_of(case, study.parameters)
    is_wrong = ticks.is_wrong & (ticks.stamps > case.shows_at)
    codes, reason, is_mended = named([ticks.last]) | case.screened, ticks.last.reason, None
    is_right = codes == {case.code} or not (codes or case.is_named)
    is_right &= ticks.ends_aligned or not case.is_aligned
    if reason and reason.code in codes and (advice := _followed(reason, _route(seed))):
        mended = ticks_of(case, study.parameters | advice)
        is_mended = not (mended.named or mended.is_wrong.any())
    ending = " and ".join(sorted(codes | {reason.code if reason else "aligned"}))
    wrong_s = TICK_S * int(is_wrong.sum())
    return Outcome(wrong_s, bool(is_wrong[-1:].any()), ending, is_right, is_mended)


def cases(study: Study) -> Finding:
    """Faults that users have reported, each on all four routes."""
    rows, runs = [], {}
    for name in study.chosen(CASES):
        seeds = study.seeds(9, name)
        these = study.map(outcome, [(name, seed, study) for seed in seeds])
        runs |= {f"{name} {s}": each for s, each in zip(seeds, these, strict=True)}
        endings = Counter(each.ending for each in these).most_common()
        rows.append(
            {
                "Fault": name,
                "Longest wrong, s": f"{max(each.wrong_s for each in these):g}",
                "Ends on": ", ".join(f"{ending} {count}" for ending, count in endings),
            }
        )
    targets = {
        "none is wrong for over 5 s once the data show it, or ends wrong": (
            lambda run: run.wrong_s <= 5 and not run.ends_wrong
        ),
        "each ends on its right result": lambda run: run.is_right,
        "a setting that is advised mends it": lambda run: run.is_mended is not False,
    }
    return Finding.of_each("Reported faults on an RTK robot, 70 s", rows, targets, runs)
