from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from swoba_ros.inputs.samples import Samples
from swoba_ros.inputs.screen import Screen
from swoba_ros.inputs.stamps import header_time
from swoba_ros.settings import Settings
from test import publishing as made
from test.publishing import FIX, assert_aligned, codes, gnss_events, imu_events, screened

DRIVE = made.drive()
TRUE = DRIVE.imu_stamps
GNSS = gnss_events(DRIVE, FIX) + gnss_events(DRIVE)


def bunched(size, apart):
    """Stamps given as a driver reads `size` samples at a time from a buffer."""
    index = np.arange(len(TRUE))
    last = -(-index // size) * size
    return TRUE[0] + last * 0.02 - (last - index) * apart


@pytest.mark.parametrize(("size", "apart"), [(2, 0), (5, 0), (5, 1e-4), (10, 2e-5), (50, 0)])
def test_samples_read_from_a_buffer_get_back_the_times_at_which_they_were_taken(size, apart):
    stamps = bunched(size, apart)
    samples = screened(imu_events(DRIVE, stamps, stamps), tick=0.5)
    mended = samples.imu.stamp
    assert len(mended) >= len(TRUE) - size
    settled = slice(3 * size + 1, len(mended))
    assert mended[settled] == pytest.approx(TRUE[settled], abs=1e-5, rel=0)


def test_a_driver_that_stalls_once_is_mended_and_lost_samples_stay_a_gap():
    stamps = TRUE.copy()
    stamps[300:340] = stamps[339]
    stamps[720:730] = stamps[729]
    events = imu_events(DRIVE, stamps, stamps)
    samples = screened(events[:680] + events[720:])
    assert samples.imu.stamp == pytest.approx(np.delete(TRUE, np.s_[680:720]), abs=1e-5, rel=0)


def test_honest_uneven_stamps_gaps_and_disorder_are_left_alone():
    stamps = TRUE + np.random.default_rng(0).uniform(-0.008, 0.008, len(TRUE))
    stamps[20:] += 1.5
    stamps[[500, 501, 700, 710]] = stamps[[501, 500, 710, 700]]
    samples = screened(imu_events(DRIVE, stamps))
    assert samples.imu.stamp[:999] == pytest.approx(stamps[:999], abs=1e-6, rel=0)
    assert not samples.unused


def faulty(fault):
    random = np.random.default_rng(0)
    stamps, received = TRUE.copy(), TRUE + random.uniform(0.001, 0.003, len(TRUE))
    some = np.arange(100, 1000, 100)
    match fault:
        case "zero":
            stamps[:] = 0
        case "stuck":
            stamps[300:] = stamps[300]
        case "stray zeros":
            stamps[some] = 0
        case "wild":
            stamps[some] += random.choice([-1e6, -30, 30, 1e6], len(some))
        case "bunched":
            stamps = received = bunched(5, 1e-5)
        case "out of order":
            received[some] += 0.3
    events = imu_events(DRIVE, stamps, received)
    if fault == "not finite":
        for index in some:
            events[index].fields["angular_velocity"]["x"] = random.choice([np.nan, np.inf])
    return events + (events[::10] if fault == "copies" else [])


@pytest.mark.parametrize(
    ("fault", "unused", "warnings"),
    [
        ("zero", {}, ["imu_unstamped"]),
        ("stuck", None, ["imu_unstamped"]),
        ("stray zeros", {"imu_zero_stamp": 9}, []),
        ("wild", {"imu_stray_stamp": 9}, []),
        ("bunched", {}, []),
        ("out of order", {}, []),
        ("copies", {"imu_duplicate": 101}, []),
        ("not finite", {"imu_not_finite": 9}, []),
    ],
)
def test_a_drive_with_faulty_imu_messages_still_aligns(fault, unused, warnings):
    result = made.results(faulty(fault) + GNSS, tick=5)[-1]
    assert_aligned(result, DRIVE)
    assert codes(result.warnings) == warnings
    assert unused is None or result.unused == unused


def test_a_simulator_whose_clock_starts_at_zero_is_not_taken_for_a_rewind():
    samples = screened(imu_events(DRIVE, TRUE - made.START), tick=0.01)
    assert samples.imu.stamp == pytest.approx(TRUE[1:] - made.START, abs=1e-6)
    assert samples.findings == ()


@pytest.mark.parametrize("tick", [2, 100])
def test_a_looping_bag_starts_again_and_ends_as_one_pass_does(tick):
    once = imu_events(DRIVE) + GNSS
    again = [replace(event, received=event.received + 20.1) for event in once]
    results = made.results(once + again, tick=tick)
    assert results[-1].current.as_dict()["rpy_deg"] == pytest.approx(
        made.results(once, tick=100)[-1].current.rpy_deg, abs=1e-6
    )
    assert codes(results[-1].warnings) == ["clock_rewound"]
    if tick == 2:
        assert [result.state == "aligned" for result in results[9:11]] == [True, False]


def test_stamps_in_the_wrong_unit_are_refused_as_too_high_a_rate():
    result = made.results(imu_events(DRIVE, (TRUE - made.START) / 1000 + 5) + GNSS, tick=12)[0]
    assert (result.state, result.reason.code) == ("waiting", "imu_rate")
    assert "50000 Hz" in result.reason.message


STEPS = st.sampled_from([0.0, 0.0, 1e-5, 0.02, 0.02, 0.02, 0.1, 0.3, -0.05, 9.0, -9.0, None])


@settings(max_examples=60, deadline=None, derandomize=True, database=None)
@given(st.lists(st.tuples(STEPS, st.integers(1, 12)), min_size=1, max_size=25), st.floats(0.02, 1))
def test_the_samples_are_the_same_however_the_messages_are_batched(stretches, tick):
    steps = [step for step, count in stretches for _ in range(1 if step in (9, -9) else count)]
    stamps = np.cumsum([step or 0 for step in steps]) + made.START
    stamps[[step is None for step in steps]] = 0
    count = len(stamps)
    short = replace(
        DRIVE, angular_rate=DRIVE.angular_rate[:count], specific_force=DRIVE.specific_force[:count]
    )
    events = imu_events(short, stamps, TRUE[:count])
    events += gnss_events(DRIVE, made.NAV_PVT)[: count // 10]

    def runs(tick):
        screen = Screen(Settings())
        batches = [batch for _ in made.deliver(screen, events, tick) for batch in screen.drain()]
        numbers = sorted({batch.run for batch in batches})
        joined = [Samples.joined([b for b in batches if b.run == number]) for number in numbers]
        return [[rows.array.tolist() for rows in run] for run in joined], screen.unused

    assert runs(tick) == runs(1000)


@pytest.mark.parametrize(("shift_s", "nanosec"), [(0, 123456789), (0.5, 623456789)])
def test_a_stamp_that_is_written_keeps_its_nanoseconds_unless_it_was_mended(shift_s, nanosec):
    seconds, written = header_time(1.7e9 + 0.123456789 + shift_s, 123456789)
    assert seconds == 1_700_000_000 and abs(written - nanosec) <= 240 * bool(shift_s)
    assert header_time(1e11, np.nan) == (2**31 - 1, 0)
