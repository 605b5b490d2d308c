"""What holds for any input, on the first minute of drawn days."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.accuracy.days import ticks_of
from benchmarks.accuracy.integrity import Ticks
from benchmarks.drives import simulate
from benchmarks.running import at_each_tick
from swoba_ros import Settings
from swoba_ros.simulation import scenes
from swoba_ros.simulation.days import RECEIVERS, Day

QUICK = {"duration": 45, "imu_rate": 50}
ON_WHEELS = [seed for seed in range(20) if Day.drawn(seed).options["odometry_rate"]]


def assert_no_worse(ticks, without):
    """But for a step or two, and for the noise levels, which each run learns for itself."""
    assert not ticks.named and not ticks.is_wrong.any()
    assert ticks.first_aligned <= without.first_aligned + 1.5
    assert ticks.sigmas[-1, 2] < 1.25 * without.sigmas[-1, 2]


BY_CHANCE = pytest.mark.xfail(reason="the noise of this velocity makes the fit doubt the lever arm")


@pytest.mark.parametrize("seed", [0, 1, pytest.param(2, marks=BY_CHANCE), 3, 4])
def test_a_sound_velocity_never_harms(seed):
    day = Day.drawn(seed)
    runs = (ticks_of(day, {}, **QUICK, **RECEIVERS[name]) for name in ("rtk and velocity", "rtk"))
    assert_no_worse(*runs)


@pytest.mark.parametrize("seed", ON_WHEELS[:4])
def test_sound_odometry_never_harms(seed):
    day = Day.drawn(seed)
    assert_no_worse(ticks_of(day, {}, **QUICK), ticks_of(day, {}, **QUICK, odometry_rate=0))


@pytest.mark.parametrize("seed", ON_WHEELS[4:7])
def test_faulty_odometry_costs_only_itself(seed):
    day = Day.drawn(seed)
    faulty = ticks_of(day, {}, **QUICK, odometry_scale=1000)
    without = ticks_of(day, {}, **QUICK, odometry_rate=0)
    assert faulty.named == {"odometry_mismatch"} and faulty.ends_aligned == without.ends_aligned
    assert faulty.sigmas[-1, 2] == pytest.approx(without.sigmas[-1, 2], rel=0.25)
    assert abs(faulty.errors[-1, 2] - without.errors[-1, 2]) < without.sigmas[-1, 2]


@pytest.mark.parametrize("seed", ON_WHEELS[7:10])
def test_waiting_changes_nothing(seed):
    random = np.random.default_rng(seed)
    start, length = random.uniform(25, 45), random.uniform(60, 200)
    options = QUICK | {"stop": (start, length), "duration": start + length + 20, "outage": (0, 0)}
    ticks = ticks_of(Day.drawn(seed), {}, **options)
    stands = abs(ticks.stamps - (start + scenes.BRAKING_TIME + length / 2)) < length / 2 - 3
    assert len(set(ticks.codes[stands])) == 1 and not ticks.is_wrong.any() and not ticks.named
    assert np.ptp(ticks.errors[stands, 2]) < 0.5
    assert np.ptp(ticks.sigmas[stands, 2]) < 0.25 * ticks.sigmas[stands, 2].max()


@pytest.mark.parametrize("seed", range(4, 9))
def test_what_tf_says_is_no_fault(seed):
    day, random = Day.drawn(seed), np.random.default_rng(seed)
    rig = {
        "mounting_rpy_deg": random.uniform([-180, -80, -180], [180, 80, 180]),
        "imu_place": random.uniform([-1, -0.5, 0], [1, 0.5, 1.5]),
        "lever_arm": random.uniform([-1.5, -1, 0], [1.5, 1, 3]),
    }
    drive = simulate(day.scene, **day.options | QUICK | rig)
    settings = replace(
        Settings(),
        imu_mounting_rpy_deg=tuple(rig["mounting_rpy_deg"]),
        imu_position=tuple(rig["imu_place"]),
        gnss_lever_arm=tuple(rig["lever_arm"]),
    )
    ticks = Ticks.of(at_each_tick(drive.samples, settings), drive.error)
    assert not ticks.named and not ticks.is_wrong.any()


def test_a_boat_that_idles_in_a_slight_swell_is_not_steered_by_its_antennas_swing():
    """The swing goes against the sway, which hardly shows in the accelerometer's noise."""
    day = Day.drawn(270)
    ticks = ticks_of(day, {}, waves=0.2, stop=(90, 200), duration=280, outage=(280, 0))
    assert day.vehicle == "boat" and not ticks.is_wrong.any()
    assert abs(ticks.errors[-1, 2]) < 3 * ticks.sigmas[-1, 2]
