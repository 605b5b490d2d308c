"""What befalls an IMU in mid-drive. The truth is the simulator's."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks import drawn_faults
from benchmarks.accuracy import cases
from benchmarks.accuracy.integrity import TICK_S, Ticks
from benchmarks.drawn_faults import Fault
from benchmarks.drives import simulate
from benchmarks.running import at_each_tick, smoothed
from swoba_ros import Settings
from swoba_ros.estimation import state
from swoba_ros.estimation.measurement import Measurements
from swoba_ros.estimation.smoother import ErrorProcess, Solution
from swoba_ros.inputs.buffer.body_chain import BodyChain
from swoba_ros.simulation import scenes
from swoba_ros.simulation.hardware import RECEIVERS, ROBOT

RTK_ROBOT = ROBOT | RECEIVERS["rtk"]
MOUNTED = Settings(imu_mounting_rpy_deg=(0, 0, 0))


def ticks_of(drive, settings=MOUNTED):
    return Ticks.of(at_each_tick(drive.samples, settings), drive.error)


def with_rate_added(drive, rate_deg_s, start, end=np.inf):
    during = (drive.imu_stamps > start) & (drive.imu_stamps < end)
    added = np.radians(rate_deg_s) * during[:, None]
    return replace(drive, angular_rate=drive.angular_rate + added)


@pytest.mark.parametrize(("route", "start"), [("courier", 46), ("tractor", 25), ("mower", 20)])
def test_a_gyroscope_whose_bias_steps_has_the_new_one_learned(route, start):
    drive = simulate(route, duration=start + 12, seed=2, **RTK_ROBOT)
    drive = with_rate_added(drive, [0.5, -0.8, 1.3], start)
    results = list(at_each_tick(drive.samples, MOUNTED))
    ticks = Ticks.of(results, drive.error)
    assert TICK_S * ticks.is_wrong.sum() <= 5 and ticks.ends_aligned and not ticks.is_wrong[-1]
    learned = results[-1].refinement.sensors.gyroscope_bias - drive.gyroscope_bias
    assert np.degrees(learned) == pytest.approx([0.5, -0.8, 1.3], abs=0.4)


@pytest.mark.parametrize("kind", ["held", "clipped"])
def test_a_gyroscope_that_sticks_is_not_believed_meanwhile(kind):
    sound = simulate("rover", duration=45, seed=4)
    ticks = ticks_of(Fault("gyroscope", kind, start=28).applied(sound, np.random.default_rng(0)))
    assert ticks.first_aligned < 28 and TICK_S * ticks.is_wrong.sum() <= 1


@pytest.mark.parametrize(
    "read",
    [lambda rate: rate.round(2), lambda rate: np.where(abs(rate) < 0.02, 0, rate)],
    ids=["coarse", "zero when slow"],
)
def test_a_sound_gyroscope_that_repeats_itself_at_rest_misses_nothing(read):
    drive = simulate("courier", duration=50, grade="tactical", **ROBOT)
    rate, chain = read(drive.angular_rate + 0.01), BodyChain()
    assert not np.diff(rate[-200:], axis=0).any()
    chain.insert(replace(drive, angular_rate=rate).samples.imu)
    at_rest = chain.at(np.array([47.0, 49.9])).missed_variance
    assert not np.diff(at_rest, axis=0).any()


def test_a_turn_that_never_was_is_undone_within_seconds():
    drive = with_rate_added(simulate("tractor", duration=32, **RTK_ROBOT), [0, 0, 50], 20, 21)
    ticks = ticks_of(drive)
    assert TICK_S * ticks.is_wrong.sum() <= 4
    assert ticks.ends_aligned and abs(ticks.errors[-1, 2]) < 2


def test_a_push_that_the_imu_missed_does_not_tilt_the_robot():
    def leaping(time):
        return scenes.on_wheels(0.5 * scenes.step(time, 3, 1) + scenes.step(time, 12.001, 0.008))

    drive = simulate(leaping, duration=20, **RTK_ROBOT)
    ticks = ticks_of(drive)
    is_off = (abs(ticks.errors) > np.maximum(1, 4 * ticks.sigmas)).any(axis=1)
    assert ticks.ends_aligned and TICK_S * (is_off & ticks.is_aligned).sum() <= 2


def test_the_score_is_the_fall_in_cost_that_the_noise_gives_when_it_is_modelled():
    random, count = np.random.default_rng(0), 6
    jacobian = np.eye(9, state.SIZE) + 0.1 * random.standard_normal((count, 9, state.SIZE))
    root, rows = random.standard_normal((state.SIZE, 2)), 5 * (count + 1)
    node = np.repeat(np.arange(count + 1), 5)
    observation, residual = random.standard_normal((rows, state.SIZE)), random.standard_normal(rows)
    measured = Measurements.of(node, observation, residual, np.ones(1), 0)

    def solved(interval=None):
        noise = np.zeros((count, state.SIZE, 2))
        noise[interval] = 0 if interval is None else root
        misclosure, prior = np.zeros((count + 1, state.SIZE, 3)), 0.1 * np.eye(state.SIZE)
        process = ErrorProcess(jacobian, np.ones((count, state.SIZE)), misclosure, noise, prior)
        return Solution(process, measured)

    plain = solved()
    weighted = plain.weighted_residuals(np.eye(3)[0], plain.parameters[:, 0])
    scores, informations = plain.unmodelled(weighted, root, 2)
    for interval, score, information in zip(range(2, count), scores, informations, strict=True):
        other, spread = solved(interval), np.eye(2) + information
        fall = plain.cost[0, 0] - other.cost[0, 0]
        assert score @ np.linalg.solve(spread, score) == pytest.approx(fall)
        rise = other.log_determinant - plain.log_determinant
        assert np.linalg.slogdet(spread)[1] == pytest.approx(rise)


def test_the_smoother_keeps_a_fault_out_of_the_time_before_it():
    sound = simulate("tractor", duration=70, **RTK_ROBOT)
    drive = Fault("gyroscope", "held", start=52).applied(sound, np.random.default_rng(0))
    drive = with_rate_added(drive, [0, 0, 40], 54, 57)
    rows = smoothed(drive.samples, MOUNTED).thinned(0.5)
    aligned = [row for row in range(len(rows)) if rows.is_aligned[row]]
    errors_deg = np.degrees([drive.error(rows.estimate(row))[2] for row in aligned])
    assert rows.is_aligned[rows.stamp < 42].all()
    assert not rows.is_aligned[(rows.stamp > 55) & (rows.stamp < 57)].any()
    assert np.abs(errors_deg[rows.stamp[aligned] < 52]).max() < 1


def test_between_fits_the_tilts_covariance_turns_with_the_vehicle():
    drive = simulate("tractor", duration=66, **RTK_ROBOT)
    results = at_each_tick(drive.samples, Settings())
    results = [r for r in results if r.current and r.current.stamp > 50]
    # No driving shows the mounting's roll, so the vehicle's own x axis is the least sure.
    for estimate in (result.current for result in results):
        least_sure = np.linalg.eigh(estimate.covariance[:2, :2])[1][:, -1]
        assert abs(least_sure @ estimate.enu_from_base[:2, 0]) > np.cos(np.radians(8))


def test_the_odometrys_frame_need_not_lie_on_the_axle():
    drive = simulate("rover", duration=50, **RTK_ROBOT, imu_place=(0.4, 0, 0))
    # The IMU is at base_link, which leads the axle; the wheels still give no sideways velocity.
    settings = replace(MOUNTED, imu_position=(0, 0, 0), gnss_lever_arm=ROBOT["lever_arm"])
    ticks = ticks_of(drive, settings)
    assert np.sqrt(np.mean(ticks.errors[ticks.stamps > 25, 2] ** 2)) < 0.7


def test_the_drawn_faults_are_seeded_and_spoil_only_their_channel_in_their_time():
    fields = {
        "gyroscope": lambda drive: (drive.imu_stamps, drive.angular_rate),
        "accelerometer": lambda drive: (drive.imu_stamps, drive.specific_force),
        "wheels": lambda drive: (drive.odometry.stamp, drive.odometry.velocity_base),
        "velocity": lambda drive: (drive.gnss_stamps, drive.velocity_enu),
        "fixes": lambda drive: (drive.gnss_stamps, drive.latitude_deg[:, None]),
    }
    sound = simulate("undock", duration=20, **ROBOT, **RECEIVERS["doppler"])
    for channel, kinds in drawn_faults.FAULTS.items():
        for kind in kinds:
            spoilt = Fault(channel, kind, 5, 16).applied(sound, np.random.default_rng(1))
            for name, field in fields.items():
                (stamps, before), (_, after) = field(sound), field(spoilt)
                changed = stamps[(np.abs(after - before) > 1e-12).any(axis=1)]
                assert (len(changed) > 0) == (name == channel), (channel, kind)
                assert ((changed >= 5) & (changed < 16)).all()
    assert drawn_faults.drawn(7).fault == drawn_faults.drawn(7).fault != drawn_faults.drawn(8).fault


def test_nothing_that_was_fitted_during_a_named_fault_outlasts_it():
    faulty = drawn_faults.drawn(486000107)
    results = at_each_tick(faulty.drive.samples, Settings.from_parameters(faulty.parameters))
    ticks = Ticks.of(results, faulty.drive.error)
    assert ticks.named == {"imu_channel"} and ticks.ends_aligned and not ticks.is_wrong.any()


def test_a_bad_fix_that_was_taken_for_a_jolt_is_an_outlier_once_the_next_is_back():
    ticks = ticks_of(cases.made("one_bad_fix", 256000005).drive, Settings())
    unaligned_s = TICK_S * (~ticks.is_aligned[ticks.is_aligned.argmax() :]).sum()
    assert unaligned_s <= 1 and ticks.ends_aligned and not ticks.is_wrong.any()
