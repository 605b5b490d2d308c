import json
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.drives import simulate, simulate_in_pieces
from swoba_ros.navigation.rotations import from_rpy
from test.driving import align, aligner_with, assert_rightly_aligned, without_fixes

PAPER = {"refine": False, "imu.grade": "tactical"}


def numbers(value):
    """Every number in a result's stored form."""
    if isinstance(value, dict | list):
        items = value.values() if isinstance(value, dict) else value
        return [number for item in items for number in numbers(item)]
    return [value] if isinstance(value, float) else []


@pytest.mark.parametrize(
    ("parameters", "with_velocity", "delay"),
    [({}, True, 0.3), ({}, True, -0.6), (PAPER, True, 0), ({}, False, 0)],
    ids=["late stamps", "early stamps", "paper", "fixes alone"],
)
def test_the_result_does_not_depend_on_when_the_samples_come(parameters, with_velocity, delay):
    drive = simulate(
        "car", duration=55, grade="tactical", imu_rate=50, gnss_delay=delay, gnss_phase=0.07
    )
    random, aligner = np.random.default_rng(0), aligner_with(parameters)
    streams = [
        (aligner.add_imu, drive.imu_stamps, (drive.angular_rate, drive.specific_force), (), 0.1),
        (
            aligner.add_fix,
            drive.gnss_stamps,
            (drive.latitude_deg, drive.longitude_deg, drive.altitude),
            (drive.position_sigma,),
            2,
        ),
        (
            aligner.add_velocity,
            drive.gnss_stamps,
            (drive.velocity_enu,),
            (drive.velocity_sigma,),
            2,
        ),
    ][: 2 + with_velocity]
    arrivals = [
        stamps + random.uniform(0, latest, len(stamps)) for _, stamps, _, _, latest in streams
    ]
    for now in np.arange(-1, 59, 0.9):
        for (add, stamps, columns, sigma, _), arrival in zip(streams, arrivals, strict=True):
            for i in np.flatnonzero((arrival > now - 0.9 + 1e-9) & (arrival <= now + 1e-9)):
                add(stamps[i], *(column[i] for column in columns), *sigma)
        piecemeal = aligner.update()

    at_once = align(drive, parameters, velocity=with_velocity)
    assert (at_once.state, piecemeal.state, piecemeal.unused) == ("aligned", "aligned", {})
    assert numbers(piecemeal.as_dict()) == pytest.approx(
        numbers(at_once.as_dict()), rel=1e-6, abs=1e-9
    )


@pytest.mark.parametrize("parameters", [{}, PAPER], ids=["refined", "paper"])
@pytest.mark.parametrize("rpy_deg", [(0, 90, 0), (0, -90, 40), (120, -50, 10)])
def test_any_attitude_in_the_southern_hemisphere(rpy_deg, parameters):
    drive = simulate(
        "drone", duration=20, grade="tactical", mounting_rpy_deg=rpy_deg, latitude_deg=-41
    )
    assert_rightly_aligned(drive, align(drive, parameters | {"imu.mounting_rpy_deg": rpy_deg}))
    # Left untold, the mounting is part of the attitude.
    drive.enu_from_base[:] = drive.enu_from_base @ from_rpy(np.radians(rpy_deg))
    assert_rightly_aligned(drive, align(drive, parameters))


def test_it_says_what_it_waits_for():
    aligner, drive = (
        aligner_with(PAPER),
        without_fixes(simulate("car", duration=20, grade="tactical")),
    )
    assert aligner.update().reason.code == "no_imu"
    aligner.add_imu(drive.imu_stamps[:50], drive.angular_rate[:50], drive.specific_force[:50])
    assert aligner.update().reason.code == "no_gnss"
    drive.feed(aligner, start=0.495)
    result = aligner.update()
    assert (result.state, result.reason.code, result.current) == ("waiting", "no_position", None)
    assert_rightly_aligned(drive, align(drive, PAPER | {"latitude_deg": 45}))


def test_a_cheap_imu_goes_on_without_a_position():
    drive = without_fixes(simulate("drone", duration=20))
    result = align(drive)
    assert_rightly_aligned(drive, result)
    assert [warning.code for warning in result.warnings] == ["no_position"]


def test_the_stored_form_has_the_promised_fields():
    stored = json.loads(json.dumps(align(simulate("drone", duration=15)).as_dict()))
    assert list(stored) == [
        "format",
        "state",
        "reason",
        "warnings",
        "first_aligned",
        "current",
        "sensors",
        "oba",
        "checks",
        "datum",
    ]
    of_attitude = ["stamp", "quaternion_xyzw", "rpy_deg", "covariance"]
    assert list(stored["current"]) == [*of_attitude, "position", "velocity_enu"]
    assert list(stored["sensors"]) == [
        "gyroscope_bias",
        "accelerometer_bias",
        "lever_arm",
        "time_offset",
        "mounting_rpy_deg",
        "mounting_sigma_deg",
        "odometry_scale",
    ]
    assert list(stored["oba"]["sensitivity"]) == [
        "gyroscope_bias",
        "accelerometer_bias",
        "lever_arm",
    ]


def test_arrays_of_the_wrong_shape_are_refused_by_name():
    with pytest.raises(ValueError, match=r"specific_force has shape \(3, 5\)"):
        aligner_with().add_imu(np.arange(5), np.zeros((5, 3)), np.zeros((3, 5)))


@pytest.mark.parametrize(("scene", "parameters"), [("car", {}), ("car", PAPER), ("cruise", {})])
def test_what_it_keeps_does_not_grow(scene, parameters):
    aligner, sizes = aligner_with(parameters), []
    for piece in simulate_in_pieces(
        scene, piece=30, duration=300, grade="tactical" if parameters else "consumer", imu_rate=20
    ):
        piece.feed(aligner)
        aligner.update()
        sizes.append(len(pickle.dumps(aligner)))
    assert max(sizes[7:]) < 1.1 * max(sizes[3:6])


VALUES = st.one_of(st.floats(-12, 12), st.floats(), st.sampled_from([0.0, 9.8, 4e3]))
VECTORS = st.tuples(VALUES, VALUES, VALUES)
BURSTS = st.tuples(
    st.one_of(st.just(0.0), st.floats(-5, 5), st.floats()),  # the clock's jump
    st.sampled_from([0.0, 1e-7, 0.02, 0.05, 0.05, 0.7]),  # the IMU's period
    st.sampled_from([0.0, 0.01, 3.0]),  # the noise
    st.sets(st.sampled_from(["imu", "velocity", "fix"]), min_size=1) | st.just({"imu", "velocity"}),
    st.just((0.0, 0.0, 0.1)) | VECTORS,
    st.just((0.0, 0.0, 9.8)) | VECTORS,
    VECTORS,
    st.none() | VALUES,
)
SETTINGS = [
    {},
    PAPER | {"window": 1, "latitude_deg": -90},
    {"vehicle": "forward"},
    {"imu.grade": "navigation", "latitude_deg": 0, "gnss.velocity_sigma": 0},
]


@settings(max_examples=120, derandomize=True, deadline=None, database=None)
@given(st.sampled_from(SETTINGS), st.lists(BURSTS, max_size=6))
@pytest.mark.filterwarnings("error")
def test_no_stream_raises_or_gives_nan_or_a_bad_covariance(parameters, bursts):
    aligner, now, random = aligner_with(parameters), 0.0, np.random.default_rng(0)
    for jump, period, noise, sources, rate, force, gnss, sigma in bursts:
        stamps = now + jump + period * np.arange(1, 61)
        now = stamps[-1] if abs(stamps[-1]) < 1e12 else now
        scatter = noise * random.normal(size=(3, 60, 3))
        if "imu" in sources:
            aligner.add_imu(stamps, rate + scatter[0], force + scatter[1])
        if "velocity" in sources:
            aligner.add_velocity(stamps[::5], gnss + scatter[2, ::5], sigma)
        if "fix" in sources:
            aligner.add_fix(stamps[::5], *(gnss + 1e-5 * scatter[2, ::5]).T, sigma)

        result = aligner.update()
        assert np.isfinite(numbers(result.as_dict())).all()
        papers = [result.oba.start, result.oba.current] if result.oba else []
        for estimate in filter(None, [result.first_aligned, result.current, *papers]):
            assert np.array_equal(estimate.covariance, estimate.covariance.T)
            assert np.linalg.eigvalsh(estimate.covariance).min() > 0
