"""`swoba align` on long recordings, and the aligner over a day."""

import subprocess
import sys
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np

from benchmarks.speed.rows import Row, peak_megabytes
from swoba_ros import Aligner
from swoba_ros.recordings.writing import write_bag
from swoba_ros.simulation import simulate_in_pieces

SWOBA = "-m", "swoba_ros"
ALIGN_AND_TELL_PEAK = """
import sys
from benchmarks.speed.rows import peak_megabytes
from swoba_ros.cli.main import main
status = main(["align", sys.argv[1]])
print(peak_megabytes())
sys.exit(status)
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


def bag(folder: Path, minutes: int) -> Path:
    path = folder / f"car_{minutes}"
    if not path.exists():
        options = {"duration": 60 * minutes, "imu_rate": 200, "start_stamp": 1.7e9}
        write_bag(path, (drive.samples for drive in simulate_in_pieces("car", **options)))
    return path


def hour(folder: Path) -> Iterator[Row]:
    short, long = bag(folder, 6), bag(folder, 60)
    deserializing, _ = timed("-c", DESERIALIZE, long)
    (short_time, short_output), (long_time, long_output) = (
        timed("-c", ALIGN_AND_TELL_PEAK, path) for path in (short, long)
    )
    yield Row(
        "Align an hour at 200 Hz", "s", long_time, deserializing, "rosbags deserializing", 1.5
    )
    yield Row("Time for an hour", "s", long_time, short_time, "six minutes", 10)
    peaks = (float(output.split()[-1]) for output in (long_output, short_output))
    yield Row("Peak memory for an hour", "MB", *peaks, "six minutes", 1.2)


def day(_: Path) -> Iterator[Row]:
    with ProcessPoolExecutor(1, get_context("spawn")) as own_process:
        scores, peaks = own_process.submit(_track_for_a_day).result()
    rms = float(np.sqrt(np.mean(np.square(scores))))
    outside = 100 * float(np.mean(np.abs(scores) > 3))
    yield Row("Heading error over 24 hours, RMS", "sigma", rms, 1, "an honest sigma", 1.2)
    yield Row("Of those, outside 3 sigma or not aligned", "%", outside, 1, "the limit", 1)
    yield Row("Peak memory at 24 hours", "MB", peaks[-1], peaks[29], "one hour", 1.2)


def _track_for_a_day() -> tuple[list[float], list[float]]:
    """Every two minutes: the heading's error in sigmas, and the peak memory so far."""
    aligner, scores, peaks = Aligner(), [], []
    options = {"duration": 86400, "imu_rate": 25, "gnss_rate": 1, "bias_walk": True}
    for drive in simulate_in_pieces("car", piece=120, **options):
        drive.feed(aligner)
        result = aligner.update()
        error = drive.error(result.current)[2] / np.sqrt(result.current.covariance[2, 2])
        scores.append(error if result.state == "aligned" else np.inf)
        peaks.append(peak_megabytes())
    return scores, peaks


def commands(folder: Path) -> Iterator[Row]:
    path = bag(folder, 6)
    alone, _ = timed(*SWOBA, "align", path, repeats=2)
    together, _ = timed(*SWOBA, "align", *[path] * 4)
    yield Row("Align four bags at once", "s", together, 4 * alone, "one after another", 0.75)
    helping, _ = timed(*SWOBA, "--help", repeats=5)
    starting, _ = timed("-c", "import numpy", repeats=5)
    yield Row("`swoba --help`", "s", helping, starting, "importing numpy", 1)
