"""Sensors as they come. The benchmark has the full statistics; these are its kinds, in small."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.accuracy import carts, untidy
from benchmarks.accuracy.simulated import Case, run
from benchmarks.drives import simulate
from swoba_ros.estimation import bursts
from swoba_ros.simulation import hardware
from test.driving import align, assert_rightly_aligned, sigmas_off, ticks
from test.publishing import real_recording
from test.test_accuracy import rms_limits

RTK = hardware.RECEIVERS["rtk"]


def test_with_every_error_the_sigma_is_neither_too_small_nor_too_large():
    scenes = ["drone", "pullaway"] * 8
    runs = [
        run(Case(scene, hardware.untidy(seed) | {"duration": 18}, {}))
        for seed, scene in enumerate(scenes)
    ]
    firsts = [each.first for each in runs if each.alignments]
    assert len(firsts) >= 10
    for headings in firsts, [each.final for each in runs]:
        low, high = rms_limits(len(headings))
        assert 0.7 * low < untidy.over_sigma(headings) < 1.2 * high


def test_a_smoothed_velocity_costs_a_drone_little():
    options = hardware.untidy(1, ["smoothed"]) | {"velocity_lag": 0.4, "duration": 30}
    drive = simulate("drone", **options)
    result = align(drive)
    assert_rightly_aligned(drive, result, 0.4)
    # The lag is a delay, and what is left of it is no noise.
    assert result.refinement.sensors.time_offset == pytest.approx(drive.time_offset - 0.4, abs=0.03)
    assert result.refinement.noise["velocity_sigma"] < 0.03


@pytest.mark.parametrize("seed", [7001, 7003])
def test_on_a_steady_circle_noise_does_not_pass_for_a_heading(seed):
    drive = simulate("circle", **hardware.untidy(seed))
    assert abs(sigmas_off(drive, align(drive).current)[2]) < 3


@pytest.mark.parametrize(
    "case", [untidy.floating("rover", 3), untidy.stepping("car", 2)], ids=["float", "latency"]
)
def test_a_receiver_that_changes_without_saying_so_is_followed(case):
    assert untidy.seconds_outside(case) == (0, True)


def test_a_step_of_latency_is_found():
    drive = simulate("car", duration=38, latency_step=(15, 0.2))
    assert align(drive).refinement.sensors.time_offset == pytest.approx(-0.2, abs=0.04)


def test_a_noisy_spell_of_the_velocity_is_weighted_by_its_own_scatter():
    stamps, noise = np.arange(200) / 5, np.random.default_rng(0).normal(size=(200, 2))
    noise[100:130] *= 4
    factors = bursts.roughness(stamps, noise)
    assert np.median(factors[103:127]) == pytest.approx(4, rel=0.3)
    assert np.mean(np.delete(factors, np.s_[94:136]) == 1) > 0.97


@pytest.mark.parametrize("seed", [0, 1])
def test_a_robot_that_skids_is_not_aligned_by_its_course(seed):
    drive = simulate("skid", duration=15, seed=seed, **RTK)
    for _, result in list(ticks(drive, {"vehicle": "ground"}))[2:]:
        assert abs(sigmas_off(drive, result.current)[2]) < 3


def test_an_alignment_waits_for_a_second_of_new_data():
    results = list(ticks(simulate("drone", duration=12), period=0.2))
    # A tick's sigma has grown a little since its fit.
    first_good = min(t for t, r in results if r.current and r.current.sigma_deg[2] < 2.05)
    assert results[-1][1].first_aligned.stamp >= first_good + 0.75


def test_no_alignment_begins_once_the_receiver_has_fallen_silent():
    drive = simulate("drone", duration=14)
    aligned_at = align(drive).first_aligned.stamp
    lost = np.where(drive.gnss_stamps > aligned_at - 1.1, np.nan, 1.0)
    silent = replace(
        drive,
        velocity_enu=drive.velocity_enu * lost[:, None],
        latitude_deg=drive.latitude_deg * lost,
    )
    assert align(silent).first_aligned is None


def test_a_sigma_in_the_reason_is_the_one_beside_it():
    drive, quoted = simulate("rover", **hardware.untidy(0), duration=25), 0
    for _, result in ticks(drive, period=0.3):
        if result.reason and "sigma is" in result.reason.message:
            quoted += 1
            assert f"sigma is {result.current.sigma_deg[2]:.3g} deg" in result.reason.message
    assert quoted > 40


def held(drive, rows):
    """With the position of the first of these fixes repeated in the others."""
    place = {name: getattr(drive, name).copy() for name in ("latitude_deg", "longitude_deg")}
    for values in place.values():
        values[rows] = values[rows][0]
    return replace(drive, **place)


def test_a_parked_receiver_that_repeats_its_position_is_at_rest():
    drive = held(simulate("still", duration=20, **RTK), np.s_[:])
    result = align(drive)
    assert (result.reason.code, result.warnings) == ("low_excitation", ())
    assert "Standing still" in result.reason.message
    assert result.refinement.sensors.gyroscope_bias == pytest.approx(drive.gyroscope_bias, abs=5e-4)


def test_one_that_sticks_during_a_cruise_is_not():
    result = align(held(simulate("cruise", duration=20, **RTK), np.s_[25:]))
    assert result.unused == {"fix_repeated": 75}
    assert "Standing still" not in result.reason.message


@pytest.mark.parametrize("start", [30, 32, 33, 87])
def test_a_real_cart_is_not_aligned_backward(start):
    real_recording("cart.db3")
    time_s, off_deg, _ = carts.cold_start((("cart.db3", {"vehicle": "ground"}, False), start))
    assert time_s < 20 and off_deg < 5
