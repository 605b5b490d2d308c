import re

import numpy as np
import pytest

from swoba_ros.findings import objection
from swoba_ros.pipeline import Pipeline
from swoba_ros.recordings.replay import Replay, Selection
from swoba_ros.settings import Settings
from test import publishing as made
from test.publishing import FIX, NAV_PVT, assert_aligned, gnss_events, imu_events, screened

DRIVE = made.drive()
IMU = imu_events(DRIVE)
TRUE = DRIVE.gnss_stamps


def gnss(stamps=None, received=None):
    return gnss_events(DRIVE, FIX, stamps, received) + gnss_events(
        DRIVE, made.TWIST, stamps, received
    )


@pytest.mark.parametrize("apart", [3, -5, 18, 10 * 365 * 86400, 100 - made.START])
def test_clocks_apart_are_named_with_the_offset_that_mends_them(apart):
    events = IMU + gnss(TRUE + apart)
    results = made.results(events)
    assert not any(result.state == "aligned" or result.first_aligned for result in results)
    assert {result.reason.code for result in results[2:]} == {"clock_offset"}
    offset = float(re.search(r"time_offset:=(\S+)\.", results[-1].reason.message)[1])
    assert offset == pytest.approx(-apart, abs=0.05, rel=0)
    assert_aligned(made.results(events, {"gnss.time_offset": offset}, tick=100)[-1], DRIVE)


@pytest.mark.parametrize("apart", [1.6, -2.0])
def test_an_offset_that_could_be_late_delivery_is_suggested_while_nothing_fits(apart):
    result = made.results(IMU + gnss(TRUE + apart), tick=10)[0]
    assert result.state == "aligning"
    notice = next(n for n in (result.reason, *result.warnings) if n.code == "clock_offset")
    assert float(re.findall(r"-?\d+\.\d+", notice.message)[-1]) == pytest.approx(-apart, abs=0.2)


def test_gnss_that_really_is_delivered_two_seconds_late_aligns_without_a_warning():
    result = made.results(IMU + gnss(received=TRUE + 1.9), tick=3)[-1]
    assert_aligned(result, DRIVE)
    assert (result.warnings, result.unused) == ((), {})


def test_fixes_alone_on_another_clock_are_named_too():
    results = made.results(IMU + gnss_events(DRIVE, FIX, TRUE + 37))
    assert results[-1].reason.code == "clock_offset"


def test_a_gnss_clock_that_steps_away_ends_the_alignment_and_spoils_nothing():
    results = made.results(IMU + gnss(TRUE - 18 * (TRUE > made.START + 14)))
    assert_aligned(results[6], DRIVE)
    assert (results[-1].state, results[-1].reason.code) == ("aligning", "clock_offset")
    assert (
        abs(np.degrees(DRIVE.error(results[-1].current)[2])) < 3 * results[-1].current.sigma_deg[2]
    )


def test_samples_from_before_the_clocks_were_synchronized_are_never_used():
    is_early = TRUE < made.START + 5
    samples = screened(IMU + gnss(TRUE - 4 * is_early), tick=0.5)
    assert samples.velocities.stamp == pytest.approx(TRUE[~is_early], abs=1e-5, rel=0)
    assert samples.unused == {"velocity_off_clock": 25, "fix_off_clock": 25}
    assert objection(samples.findings) is None


def bursts(stamps, seconds):
    due = np.ceil((stamps - made.START) / seconds) * seconds + made.START
    return due + 0.01 - 1e-3 * (due - stamps)


@pytest.mark.parametrize(
    ("imu_received", "gnss_received"),
    [
        pytest.param(DRIVE.imu_stamps + 1e8, TRUE + 1e8, id="recorded years later"),
        pytest.param(DRIVE.imu_stamps, TRUE + 1.9, id="GNSS late"),
        pytest.param(DRIVE.imu_stamps + 1.9, TRUE, id="IMU late"),
        pytest.param(DRIVE.imu_stamps, bursts(TRUE, 5), id="GNSS in bursts"),
        pytest.param(bursts(DRIVE.imu_stamps, 5), TRUE, id="IMU in bursts"),
        pytest.param(bursts(DRIVE.imu_stamps, 5), bursts(TRUE, 5), id="both in bursts"),
        pytest.param((DRIVE.imu_stamps - made.START) / 20, (TRUE - made.START) / 20, id="fast"),
        pytest.param((DRIVE.imu_stamps - made.START) * 10, (TRUE - made.START) * 10, id="slow"),
    ],
)
def test_a_bag_with_right_stamps_loses_nothing_to_its_receive_times(
    tmp_path, imu_received, gnss_received
):
    events = imu_events(DRIVE, received=imu_received) + gnss(received=gnss_received)
    with Replay(Selection(made.write(tmp_path / "drive", events)), Settings()) as replay:
        ticks = list(replay.ticks(0.5))
    assert sum(len(samples.velocities) for samples in ticks) == len(TRUE)
    assert (objection(ticks[-1].findings), ticks[-1].unused) == (None, {})


def test_a_message_without_a_header_is_stamped_on_the_imus_boot_clock_without_the_jitter():
    boot = made.START - 500
    delays = 0.03 + np.random.default_rng(0).exponential(0.03, len(TRUE))
    events = imu_events(DRIVE, DRIVE.imu_stamps - boot)
    events += gnss_events(DRIVE, made.SENSOR_GPS, received=TRUE + delays)
    late = screened(events).velocities.stamp - (TRUE - boot)
    assert late[20:] == pytest.approx(0.03, abs=0.005)


def test_an_offset_meant_for_the_fix_topic_does_not_move_stamps_that_are_made_here():
    events = IMU + gnss_events(DRIVE, FIX, TRUE + 1000) + gnss_events(DRIVE, NAV_PVT)
    samples = screened(events, {"gnss.time_offset": -1000})
    assert samples.velocities.stamp - 1000 == pytest.approx(TRUE, abs=0.04, rel=0)
    assert samples.findings == ()

    samples = screened(events)
    assert samples.fixes.stamp == pytest.approx(TRUE, abs=0.04, rel=0)
    assert (objection(samples.findings), made.codes(samples.findings)) == (None, ["clock_offset"])


def test_gnss_stamps_of_zero_give_way_to_the_receive_times():
    samples = screened(IMU + gnss(0 * TRUE))
    assert samples.velocities.stamp == pytest.approx(TRUE + 0.028, abs=1e-4, rel=0)


def tick(pipeline):
    return pipeline.use(pipeline.drain()[-1:])[0]


def test_the_queue_stays_bounded_when_the_imu_never_comes():
    pipeline = Pipeline(Settings())
    message = made.types().make(FIX, gnss()[0].fields)
    for count in range(25_000):
        pipeline.add_reports(kind := made.declared(FIX), [kind.read(message)], [count / 5])
    result = tick(pipeline)
    assert (result.reason.code, result.unused) == ("no_imu", {"gnss_without_imu": 15_000})


def test_a_reset_forgets_the_alignment():
    pipeline = Pipeline(Settings())
    assert [tick(pipeline) for _ in made.deliver(pipeline, IMU + gnss(), 100)][-1].first_aligned
    pipeline.reset()
    result = tick(pipeline)
    assert (result.state, result.first_aligned) == ("waiting", None)
