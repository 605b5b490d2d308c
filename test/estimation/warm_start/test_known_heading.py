"""A heading that is given: it serves at once, and falls to the first motion if it is wrong."""

import numpy as np
import pytest

from benchmarks.accuracy import standing
from benchmarks.accuracy.integrity import Ticks
from benchmarks.accuracy.robots import robot
from benchmarks.drives import simulate
from benchmarks.running import at_each_tick
from swoba_ros import Aligner, Settings
from swoba_ros.navigation.rotations import to_rpy
from swoba_ros.simulation import hardware, scenes
from test.driving import (
    align,
    aligner_with,
    assert_rightly_aligned,
    only_imu,
    sigmas_off,
    ticks,
    with_clock_set,
)
from test.publishing import codes

HEADING_DEG = 130.0


def told(off_deg=0.0, **others):
    return {"initial_yaw_deg": HEADING_DEG + off_deg, **others}


def drive_of(scene, **options):
    return simulate(scene, heading_deg=HEADING_DEG, **options)


def metres_until(drive, stamp):
    wheels = drive.odometry.between(-np.inf, stamp)
    return abs(wheels.velocity_base[1:, 0] @ np.diff(wheels.stamp))


@pytest.mark.parametrize(
    "options", [{}, robot("rtk"), robot("plain"), robot("rtk", odometry_rate=0)]
)
def test_a_standing_robot_is_aligned_within_three_seconds(options):
    drive = drive_of("still", **options | {"duration": 3})
    result = align(drive, told())
    assert_rightly_aligned(drive, result, 2.5)
    assert codes(result.warnings) == ["heading_unconfirmed"]


def test_it_does_not_drift_while_the_robot_stands_for_longer_than_any_window():
    result = align(drive_of("still", **robot("rtk", duration=150, imu_rate=25)), told())
    assert result.state == "aligned"
    assert result.current.rpy_deg[2] == pytest.approx(HEADING_DEG, abs=0.2)
    assert result.current.sigma_deg[2] == pytest.approx(1.5, abs=0.05)


def test_one_that_is_right_is_borne_out_with_no_break_and_no_second_alignment():
    drive = drive_of("courier", **robot("rtk", duration=10))
    results = [result for time, result in ticks(drive, told(), period=0.5) if time >= 3]
    assert {(each.state, each.retractions) for each in results} == {("aligned", 0)}
    assert results[-1].last_aligned.stamp < 3 and not results[-1].warnings
    assert_rightly_aligned(drive, results[-1], 0.6)


@pytest.mark.parametrize(("route", "off_deg"), [("mower", 20), ("tractor", -90), ("undock", -180)])
def test_one_that_is_wrong_is_replaced_within_three_metres(route, off_deg):
    drive = drive_of(route, **robot("rtk", duration=10))
    result = align(drive, told(off_deg))
    assert (codes(result.warnings), result.retractions) == (["heading_mismatch"], 1)
    assert metres_until(drive, result.last_aligned.stamp) < 3
    assert abs(sigmas_off(drive, result.last_aligned)[2]) < 3.5


def test_carried_through_a_turn_its_sigma_is_neither_too_small_nor_too_large():
    def spinning(time):
        return scenes.on_wheels(0 * time, 2 * scenes.step(time, 2, 3) + scenes.ramp(time, 5) / 2)

    scores = []
    for seed in range(20):
        drive = drive_of(
            spinning, duration=7, imu_rate=50, **hardware.untidy(seed, ["uncalibrated"])
        )
        off_deg = np.random.default_rng(seed).normal(0, 0.5)
        result = align(drive, told(off_deg, initial_yaw_sigma_deg=0.5))
        assert result.current.sigma_deg[2] < 5
        scores.append(sigmas_off(drive, result.current)[2])
    assert 0.6 < np.std(scores) < 1.3


def test_a_rough_one_aligns_nothing_at_rest_and_shortens_the_search():
    drive, rough = drive_of("mower", **robot("rtk", duration=9)), told(initial_yaw_sigma_deg=6)
    assert align(drive, rough, end=3).state == "aligning"
    assert align(drive, rough).first_aligned.stamp < align(drive).first_aligned.stamp - 0.5


def test_one_that_is_added_later_holds_at_its_own_stamp_and_replaces_the_last():
    drive, aligner = simulate("still", **robot("rtk", duration=30, imu_rate=25)), Aligner()
    drive.feed(aligner, end=20)
    assert aligner.update().state == "aligning"
    for end, yaw in (23, 1.0), (26, to_rpy(drive.enu_from_base[0])[2]):
        aligner.add_heading(end - 3, yaw, 0.02)
        drive.feed(aligner, end - 3, end)
        result = aligner.update()
        assert np.radians(result.last_aligned.rpy_deg[2]) == pytest.approx(yaw, abs=0.01)
    assert result.retractions == 1


def test_one_that_contradicts_a_sure_fit_leaves_the_alignment_alone():
    drive, aligner = simulate("courier", **robot("rtk", duration=16)), Aligner()
    drive.feed(aligner)
    aligner.add_heading(12, to_rpy(drive.attitude(12))[2] + 1, 0.02)
    result = aligner.update()
    assert (codes(result.warnings), result.retractions) == (["heading_mismatch"], 0)
    assert result.last_aligned is result.first_aligned
    assert_rightly_aligned(drive, result)


def test_it_does_not_align_an_imu_that_reads_in_g():
    drive = drive_of("still", duration=5)
    drive.specific_force[:] /= 9.8
    result = align(drive, told())
    assert (result.first_aligned, result.reason.code) == (None, "accel_units")


def test_the_papers_estimator_alone_says_that_it_cannot_use_it():
    result = align(drive_of("still", duration=3), told(refine=False))
    (warning,) = result.warnings
    assert result.state == "aligning" and "Set refine to true" in warning.message


@pytest.mark.parametrize("values", [(np.nan, 0, 1), (0, np.inf, 1), (0, 0, 0)])
def test_a_heading_that_is_none_is_refused(values):
    with pytest.raises(ValueError, match="finite"):
        Aligner().add_heading(*values)


def test_a_gap_in_the_imus_samples_ends_it_with_a_word():
    drive = drive_of("still", duration=12)
    result = align(only_imu(drive, abs(drive.imu_stamps - 6) > 2), told())
    assert result.first_aligned and result.state == "aligning"
    assert "Give it again" in result.warnings[0].message


@pytest.mark.parametrize("by_s", [86400, -86400])
@pytest.mark.parametrize("scene", ["still", "mower"])
def test_a_clock_that_is_set_ends_it_only_in_motion(scene, by_s):
    drive, aligner = drive_of(scene, **robot("plain", duration=12)), aligner_with(told())
    for samples in with_clock_set(drive.samples, 6, by_s):
        aligner.add_screened(samples)
        result = aligner.update()
    if scene == "still":
        assert result.state == "aligned"
        assert result.current.rpy_deg[2] == pytest.approx(HEADING_DEG, abs=0.2)
    else:
        assert result.state == "aligning" and "Give it again" in result.warnings[0].message


def test_a_simulator_that_restarts_elsewhere_does_not_keep_it():
    aligner = aligner_with(told())
    for options in {"start_stamp": 100}, {"latitude_deg": 45.001}:
        drive_of("still", **robot("rtk", duration=5, **options)).feed(aligner)
        result = aligner.update()
    assert result.state == "aligning" and "from where it was parked" in result.warnings[0].message


@pytest.mark.parametrize("scene", ["still", "courier"])
def test_a_stream_of_headings_that_agree_is_one_alignment(scene):
    drive, aligner = drive_of(scene, **robot("rtk", duration=12, imu_rate=50)), Aligner()
    random, alignments = np.random.default_rng(0), set()
    for end in np.arange(0.2, 12, 0.2):
        drive.feed(aligner, end - 0.2, end)
        aligner.add_heading(end, to_rpy(drive.attitude(end))[2] + random.normal(0, 0.01), 0.01)
        if (result := aligner.update()).last_aligned:
            alignments.add((result.last_aligned.stamp, result.retractions, result.state))
    assert alignments == {(result.first_aligned.stamp, 0, "aligned")}
    assert_rightly_aligned(drive, result)


@pytest.mark.parametrize("receiver", hardware.RECEIVERS)
def test_without_wheels_it_holds_through_an_engine_and_a_door_that_slams(receiver):
    options = standing.idling(1, receiver, is_shaken=True) | {"odometry_rate": 0, "duration": 130}
    drive = drive_of("still", **options)
    rocking = np.sin(2 * np.pi * (drive.imu_stamps - 70) / 3) * (abs(drive.imu_stamps - 71.5) < 1.5)
    drive.angular_rate[:, 0] += np.radians(1.5) * rocking
    found = Ticks.of(at_each_tick(drive.samples, Settings.from_parameters(told())), drive.error)
    assert found.is_aligned[found.stamps > 3].all()
    assert np.abs(found.errors[found.is_aligned, 2]).max() < 0.5
