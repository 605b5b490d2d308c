"""The accuracy benchmark's sections on rest: long stops, and waits with a known heading."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from benchmarks.accuracy.integrity import TICK_S, Ticks, is_far_off
from benchmarks.accuracy.robots import ROUTES, SQUARE, robot
from benchmarks.accuracy.smoothed import truth_of
from benchmarks.accuracy.study import Finding, Study, figure
from benchmarks.drives import Drive, simulate
from benchmarks.running import at_each_tick, smoothed
from swoba_ros import Settings
from swoba_ros.files.memory_file import MemoryFile
from swoba_ros.inputs.samples import Batch, ReceivedImu, Samples
from swoba_ros.navigation.rotations import Array, to_rpy
from swoba_ros.pipeline import Pipeline
from swoba_ros.result import Result
from swoba_ros.simulation import hardware, scenes

_RECEIVERS = tuple(hardware.RECEIVERS)
_DRIVE_S, _STOP_S, _WAIT_S, _LEAVING_S = 60.0, 900.0, 300.0, 20.0
# For so long a stop cannot be told from a drive, and a fit may move the heading as any other does.
_SHOWS_S = 2.0


def idling(seed: int, receiver: str, is_shaken: bool) -> dict[str, Any]:
    """The small robot, with a hobby IMU that warms up over 100 to 900 s."""
    warming_time = np.random.default_rng([seed, *b"warming"]).uniform(100, 900)
    options = robot(receiver, seed=seed, imu_rate=50, scale_sigma=0.005, warming_time=warming_time)
    options |= {"gyroscope_warming": math.radians(0.15), "accelerometer_warming": 0.05}
    options |= {"odometry_is_noisy_at_rest": seed % 5 < 2}
    return options | (hardware.IDLING if is_shaken else {})


def told(drive: Drive) -> dict[str, Any]:
    """What tf would give."""
    return {
        "imu.mounting_rpy_deg": drive.mounting_rpy_deg.tolist(),
        "imu.position": 0,
        "gnss.lever_arm": drive.lever_arm.tolist(),
    }


def moved_deg(errors_deg: Array) -> float:
    """How far a heading gets from its first value, while the true one stands."""
    return float(np.abs(errors_deg - errors_deg[:1]).max(initial=0))


@dataclass(frozen=True)
class Stop:
    name: str
    has_wheels: bool
    # Live, and smoothed. The first two are of the stop, and the third of the whole run.
    moved_deg: tuple[float, float]
    aligned: tuple[float, float]
    wrong_s: tuple[float, float]
    # Live, from the very moment at which it stands.
    moved_at_all_deg: float
    named: set[str]
    # Why it is not aligned, during the stop.
    reasons: set[str]


def stop(case: tuple[int, bool, Study]) -> Stop:
    """The receivers in turn, with tf and without, quiet and shaken."""
    seed, has_wheels, study = case
    receiver, has_tf, is_shaken = _RECEIVERS[seed % 3], seed // 3 % 2, bool(seed // 6 % 2)
    options, random = idling(seed, receiver, is_shaken), np.random.default_rng(seed)
    if has_wheels:
        # Plain fixes do not align a slow robot within a minute.
        scene = str(random.choice(ROUTES[2:] if receiver == "plain" else ROUTES))
        options["mounting_rpy_deg"] = SQUARE[random.integers(len(SQUARE))]
    else:
        scene, options["odometry_rate"] = str(random.choice(["car", "rover"])), 0
    start = _DRIVE_S + scenes.BRAKING_TIME
    options |= {"stop": (_DRIVE_S, _STOP_S), "duration": start + _STOP_S + _LEAVING_S}
    drive = simulate(scene, **options)
    settings = Settings.from_parameters((told(drive) if has_tf else {}) | study.parameters)

    live = Ticks.of(at_each_tick(drive.samples, settings), drive.error)
    rows = smoothed(drive.samples, settings).thinned(TICK_S)
    attitudes = np.where(np.isnan(rows.of_base), np.eye(3), rows.of_base)
    errors = np.degrees(truth_of(drive).errors(rows.stamp, attitudes)[:, 2])
    sigmas = np.degrees(np.sqrt(rows.base_covariance[:, 2, 2]))

    def judged(stamps: Array, is_aligned: Array, errors: Array, sigmas: Array) -> tuple[float, ...]:
        stands = (stamps >= start + _SHOWS_S) & (stamps <= start + _STOP_S)
        wrong_s = TICK_S * int((is_aligned & is_far_off(errors, sigmas)).sum())
        return moved_deg(errors[stands & is_aligned]), float(is_aligned[stands].mean()), wrong_s

    figures = zip(
        judged(live.stamps, live.is_aligned, live.errors[:, 2], live.sigmas[:, 2]),
        judged(rows.stamp, rows.is_aligned == 1, errors, sigmas),
        strict=True,
    )
    name = f"{receiver}, {'wheels' if has_wheels else 'no wheels'}"
    stands = (live.stamps >= start) & (live.stamps <= start + _STOP_S)
    at_all_deg, reasons = moved_deg(live.errors[stands & live.is_aligned, 2]), live.codes[stands]
    return Stop(name, has_wheels, *figures, at_all_deg, live.named, set(reasons.tolist()) - {""})


def stops(study: Study) -> Finding:
    """A minute's drive, and a stop of 15 minutes."""
    cases = [(seed, True, study) for seed in study.seeds(30, "stops")]
    cases += [(seed, False, study) for seed in study.seeds(6, "stops", "no wheels")]
    runs, groups = study.map(stop, cases), defaultdict(list)
    for run in runs:
        groups[run.name].append(run)
    rows = [
        {
            "Receiver": name,
            "Runs": str(len(these)),
            "Aligned throughout": str(sum(run.aligned[0] == 1 for run in these)),
            "Moves at most, deg": figure(max(run.moved_deg[0] for run in these)),
            "With its first 2 s": figure(max(run.moved_at_all_deg for run in these)),
            "Smoothed, deg": figure(max(run.moved_deg[1] for run in these)),
            "Wrong, s": f"{sum(sum(run.wrong_s) for run in these):g}",
        }
        for name, these in sorted(groups.items())
    ]
    targets = {
        "with wheels the heading moves by at most 0.5 deg, live and smoothed": (
            lambda run: not run.has_wheels or max(run.moved_deg) <= 0.5
        ),
        "with wheels it stays aligned, live and smoothed": (
            lambda run: not run.has_wheels or min(run.aligned) == 1
        ),
        "none is ever wrong, live or smoothed": lambda run: not any(run.wrong_s),
        "no mistake is named at any tick": lambda run: not run.named,
    }
    labelled = {f"stop {case[0]}": run for case, run in zip(cases, runs, strict=True)}
    return Finding.of_each("Stops of 15 minutes", rows, targets, labelled)


def through_pipeline(pipeline: Pipeline, samples: Samples, run: int = 0) -> Iterator[Result]:
    """The result at each tick, with the memory that the pipeline has."""
    first, last = samples.imu.stamp[[0, -1]]
    for start in np.arange(first - 1e-3, last, 10.0):
        ticks = [samples.between(at, at + TICK_S) for at in np.arange(0, 10, TICK_S) + start]
        batches = [Batch(run=run).with_streams(*each, ReceivedImu.like(each.imu)) for each in ticks]
        yield from pipeline.use([each for each in batches if len(each.imu)], False, False)


@dataclass(frozen=True)
class Wait:
    name: str
    is_turned: bool
    first_aligned_s: float
    # Of the wait: the share of ticks that are aligned after the first, and all codes.
    aligned: float
    codes: set[str]
    moved_deg: float
    # How far it has driven when it is last wrong, and whether it ends aligned.
    wrong_m: float
    ends_aligned: bool


def wait(case: tuple[int, bool, Study]) -> Wait:
    """It drives, parks, and is switched off and on again. Then it waits, and drives off."""
    seed, is_turned, study = case
    receiver, is_remembered, is_shaken = _RECEIVERS[seed % 3], seed // 3 % 2, bool(seed // 6 % 2)
    # In 3 m, plain fixes show no heading to any estimator.
    receiver = "rtk" if is_turned and receiver == "plain" else receiver
    random = np.random.default_rng(seed)
    scene = str(random.choice(ROUTES[2:] if receiver == "plain" else ROUTES))
    boot = _DRIVE_S + scenes.BRAKING_TIME + 6
    options = {"stop": (_DRIVE_S, 6 + _WAIT_S), "duration": boot + _WAIT_S + _LEAVING_S}
    drive = simulate(scene, **idling(seed, receiver, is_shaken) | options)
    off_deg = is_turned * random.uniform(20, 180) * random.choice([-1, 1])
    parameters = (told(drive) if seed // 12 % 2 else {}) | study.parameters

    # A power-up changes the biases.
    samples = drive.samples.between(boot, math.inf)
    samples.imu.angular_rate += random.normal(0, math.radians(0.3), 3)
    samples.imu.specific_force += random.normal(0, 0.05, 3)
    if is_remembered:
        settings = Settings.from_parameters(parameters | {"remember_heading": True})
        with TemporaryDirectory() as folder:
            path = Path(folder, "memory.yaml")
            evening = Pipeline(settings, file := MemoryFile(path), has_oba=False)
            list(through_pipeline(evening, drive.samples.between(-math.inf, boot)))
            if (memory := evening.memory) and (parked := memory.parked):
                file.write(
                    replace(memory, parked=replace(parked, yaw_deg=parked.yaw_deg + off_deg))
                )
            pipeline = Pipeline(settings, MemoryFile(path), has_oba=False)
    else:
        yaw_deg = math.degrees(to_rpy(drive.attitude(boot))[2]) + off_deg
        settings = Settings.from_parameters(parameters | {"initial_yaw_deg": yaw_deg})
        pipeline = Pipeline(settings, has_oba=False)

    results = list(through_pipeline(pipeline, samples))
    ticks, waiting = Ticks.of(results, drive.error), results[: round(_WAIT_S / TICK_S)]
    stands = (ticks.stamps >= ticks.first_aligned) & (ticks.stamps <= boot + _WAIT_S)
    wheels = drive.odometry.between(boot + _WAIT_S, ticks.stamps[ticks.is_wrong].max(initial=0))
    return Wait(
        f"{receiver}, {'remembered' if is_remembered else 'given'}{', wrong' * is_turned}",
        is_turned,
        ticks.first_aligned - boot,
        float(ticks.is_aligned[stands].mean()) if stands.any() else 0.0,
        {each.code for result in waiting for each in (result.reason, *result.warnings) if each},
        moved_deg(ticks.errors[stands & ticks.is_aligned, 2]),
        float(np.abs(wheels.velocity_base[1:, 0]) @ np.diff(wheels.stamp)),
        ticks.ends_aligned,
    )


def waits(study: Study) -> Finding:
    """Five minutes on a dock, with a heading that is given or remembered."""
    cases = [(seed, False, study) for seed in study.seeds(40, "waits")]
    cases += [(seed, True, study) for seed in study.seeds(6, "waits", "wrong")]
    runs, groups = study.map(wait, cases), defaultdict(list)
    for run in runs:
        groups[run.name].append(run)
    rows = [
        {
            "Receiver, heading": name,
            "Runs": str(len(these)),
            "Aligned by, s": figure(max(run.first_aligned_s for run in these)),
            "And from then on": str(sum(run.aligned == 1 for run in these)),
            "Moves at most, deg": figure(max(run.moved_deg for run in these)),
            "Wrong for at most, m": figure(max(run.wrong_m for run in these)),
        }
        for name, these in sorted(groups.items())
    ]
    targets = {
        "none is refuted at rest, or reports a poor fit": (
            lambda run: not run.codes & {"heading_mismatch", "poor_fit"}
        ),
        "each stays aligned": lambda run: run.aligned == 1,
        "a true one is never wrong, and a wrong one for at most 3 m": (
            lambda run: run.wrong_m <= 3 * run.is_turned
        ),
        "a wrong one is replaced": lambda run: run.ends_aligned or not run.is_turned,
    }
    labelled = {f"wait {case[0]}": run for case, run in zip(cases, runs, strict=True)}
    return Finding.of_each("Waits of 5 minutes with a known heading", rows, targets, labelled)
