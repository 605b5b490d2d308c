"""`swoba align` on long recordings, and the aligner over a day."""

import subprocess
import sys
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np

from benchmarks.accuracy.study import Study
from benchmarks.drawn_faults import drawn
from benchmarks.drives import simulate_in_pieces
from benchmarks.running import at_each_tick
from benchmarks.speed.rows import Row, peak_megabytes
from swoba_ros import Aligner, Settings
from swoba_ros.recordings.writing import write_bag

SWOBA = "-m", "swoba_ros"
RUN_AND_TELL_PEAK = """
import sys
from benchmarks.speed.rows import peak_megabytes
from swoba_ros.cli.main import main
assert main(sys.argv[2:]) == int(sys.argv[1])
print(peak_megabytes())
"""
DESERIALIZE = """
import sys, pathlib
from rosbags.highlevel import AnyReader
with AnyReader([pathlib.Path(sys.argv[1])]) as reader:
    for connection, _, raw in reader.messages():
        reader.deserialize(raw, connection.msgtype)
"""


def timed(*arguments: object, repeats: int = 1) -> tuple[float, str]:
    """The least wall time of a whole Python process, and its output. It must succeed."""
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        output = subprocess.check_output([sys.executable, *map(str, arguments)], text=True)
        times.append(time.perf_counter() - started)
    return min(times), output


def bag(folder: Path, minutes: int, scene: str = "car", odometry_rate: float = 0) -> Path:
    path = folder / f"{scene}_{minutes}_{odometry_rate}"
    if not path.exists():
        options = {"duration": 60 * minutes, "imu_rate": 200, "odometry_rate": odometry_rate}
        pieces = simulate_in_pieces(scene, start_stamp=1.7e9, **options)
        write_bag(path, (drive.samples for drive in pieces))
    return path


def swoba(*arguments: object, status: int = 0, repeats: int = 2) -> tuple[float, float]:
    """Its seconds and its peak megabytes."""
    seconds, output = timed("-c", RUN_AND_TELL_PEAK, status, *arguments, repeats=repeats)
    return seconds, float(output.split()[-1])


def hour(folder: Path) -> Iterator[Row]:
    short, long = bag(folder, 6), bag(folder, 60)
    rosbags = timed("-c", DESERIALIZE, long, repeats=2)[0], "rosbags deserializing"
    (short_s, short_peak), (long_s, long_peak) = swoba("align", short), swoba("align", long)
    yield Row("Align an hour at 200 Hz", "s", long_s, *rosbags, 2, is_headline=True)
    history_s, _ = swoba("align", long, "--history", folder / "history.csv")
    yield Row("With `--history`", "s", history_s, *rosbags, 3, is_headline=True)
    cruise_s, _ = swoba("align", bag(folder, 60, "cruise"), status=1)
    yield Row("With no heading to see", "s", cruise_s, *rosbags, 2)
    wheels_s, _ = swoba("align", bag(folder, 60, odometry_rate=20))
    yield Row("With odometry at 20 Hz", "s", wheels_s, long_s, "without", 1.25)
    yield Row("Time for an hour", "s", long_s, short_s, "six minutes", 10)
    yield Row("Peak memory for an hour", "MB", long_peak, short_peak, "six minutes", 1.2)


def smooth(folder: Path) -> Iterator[Row]:
    short, long = bag(folder, 6), bag(folder, 60)
    aligning = swoba("align", long)[0], "`swoba align`"
    for suffix in ".csv", ".tum", ".mcap":
        output = "-o", folder / f"smoothed{suffix}", "--force"
        seconds, peak = swoba("smooth", long, *output, repeats=1)
        yield Row(f"Smooth an hour at 200 Hz into a {suffix}", "s", seconds, *aligning, 2.5)
        if suffix == ".csv":
            _, short_peak = swoba("smooth", short, *output, repeats=1)
            yield Row("Its peak memory", "MB", peak, short_peak, "six minutes", 1.2)


def day(_: Path) -> Iterator[Row]:
    with ProcessPoolExecutor(2, get_context("spawn")) as own_processes:
        (scores, peaks), (_, on_wheels) = own_processes.map(_track_for_a_day, (0, 5))
    rms = float(np.sqrt(np.mean(np.square(scores))))
    outside = 100 * float(np.mean(np.abs(scores) > 3))
    yield Row("Heading error over 24 hours, RMS", "sigma", rms, 1, "an honest sigma", 1.2)
    yield Row("Of those, outside 3 sigma or not aligned", "%", outside, 1, "the limit", 1)
    yield Row(
        "Peak memory at 24 hours", "MB", peaks[-1], peaks[29], "one hour", 1.2, is_headline=True
    )
    yield Row("The same with odometry", "MB", on_wheels[-1], on_wheels[29], "one hour", 1.2)


def _track_for_a_day(odometry_rate: float) -> tuple[list[float], list[float]]:
    """Every two minutes: the heading's error in sigmas, and the peak memory so far."""
    aligner, scores, peaks = Aligner(), [], []
    options = {"duration": 86400, "imu_rate": 25, "gnss_rate": 1, "bias_walk": True}
    for drive in simulate_in_pieces("car", piece=120, odometry_rate=odometry_rate, **options):
        drive.feed(aligner)
        result = aligner.update()
        error = drive.error(result.current)[2] / np.sqrt(result.current.covariance[2, 2])
        scores.append(error if result.state == "aligned" else np.inf)
        peaks.append(peak_megabytes())
    return scores, peaks


def faults(_: Path) -> Iterator[Row]:
    """The accuracy benchmark's drawn faults, and one that has been dear."""
    seeds = [*Study().seeds(250, "drawn"), 486000500]
    with ProcessPoolExecutor(None, get_context("spawn")) as own_processes:
        costs_s = list(own_processes.map(_cost_s, seeds))
    name = f"The dearest of {len(seeds)} drawn faults, `drawn({seeds[np.argmax(costs_s)]})`"
    yield Row(name, "s", max(costs_s), np.median(costs_s), "the median", 4)


def _cost_s(seed: int) -> float:
    samples, began = drawn(seed).drive.samples, time.process_time()
    list(at_each_tick(samples, Settings(imu_mounting_rpy_deg=0)))
    return time.process_time() - began


def commands(folder: Path) -> Iterator[Row]:
    path = bag(folder, 6)
    alone, _ = timed(*SWOBA, "align", path, repeats=2)
    together, _ = timed(*SWOBA, "align", *[path] * 4)
    yield Row("Align four bags at once", "s", together, 4 * alone, "one after another", 0.75)
    helping, _ = timed(*SWOBA, "--help", repeats=5)
    starting, _ = timed("-c", "import numpy", repeats=5)
    yield Row("`swoba --help`", "s", helping, starting, "importing numpy", 1)
