"""A few seeded runs of every section, against their outcomes in outcomes.json.

Prints only the runs whose outcome has moved, and exits 1 if there are any.
"""

import argparse
import json
import math
import os
import sys
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import drawn_faults, miswiring
from benchmarks.accuracy import (
    calibrated,
    carts,
    cases,
    days,
    integrity,
    mistakes,
    pose,
    public_data,
    recorded,
    remembered,
    robots,
    simulated,
    smoothed,
    standing,
    untidy,
)
from benchmarks.accuracy.integrity import TICK_S, Ticks
from benchmarks.accuracy.simulated import Case
from benchmarks.accuracy.study import Study, rms
from benchmarks.drives import Drive, simulate
from benchmarks.running import at_each_tick
from swoba_ros import Settings
from swoba_ros.simulation import hardware
from swoba_ros.simulation.days import RECEIVERS, Day

OUTCOMES = Path(__file__).with_name("outcomes.json")
# Words, and figures whose names end in a unit.
Outcome = dict[str, Any]
# By unit: a figure has moved if it differs by more than this, and by more than a tenth.
_LEAST = {"s": 0.55, "deg": 0.15, "m": 0.3, "cm": 1.0, "sigmas": 0.5, "share": 0.02}
_STUDY = Study()

# Runs that have failed, or do.
_FAILED_DRAWN = (486000108, 486000226, 486000249, 486000500)
_FAILED_CASES = (
    ("single_precision", 403000004),
    ("single_precision", 403000008),
    *(("gyro_eighth", 304000000 + seed) for seed in (8, 16, 32)),
)
_FAILED_STOPS = (100000002, 100000020)


def _of_ticks(ticks: Ticks) -> Outcome:
    last = ticks.last
    return {
        "ends": last.reason.code if last.reason else "aligned",
        "named": ", ".join(sorted(ticks.named)),
        "first_aligned_s": ticks.first_aligned - ticks.stamps[0],
        "unaligned_s": TICK_S * (~ticks.is_aligned & (ticks.stamps > ticks.first_aligned)).sum(),
        "wrong_s": TICK_S * ticks.is_wrong.sum(),
        # Those of a heading that is not claimed go by chance.
        "error_deg": ticks.errors[-1, 2] if ticks.ends_aligned else math.nan,
        "sigma_deg": min(ticks.sigmas[-1, 2], 20),
    }


def _of_drive(drive: Drive, parameters: dict[str, Any]) -> Outcome:
    settings = Settings.from_parameters(parameters)
    return _of_ticks(Ticks.of(at_each_tick(drive.samples, settings), drive.error))


def _case(case: Case) -> Outcome:
    return _of_ticks(integrity.ticks_of(case, {}))


def _faulty(fault: str, seed: int) -> Outcome:
    return _of_drive(*robots.faulty(fault, seed))


def _miswired(scene: str, sensor: str, axes: str) -> Outcome:
    return _of_drive(miswiring.with_axes(simulate(scene, duration=40), **{sensor: axes}), {})


def _drawn(seed: int) -> Outcome:
    return _of_drive(drawn_faults.drawn(seed).drive, {"imu.mounting_rpy_deg": 0})


def _day(seed: int, receiver: str = "") -> Outcome:
    options = {**RECEIVERS[receiver], "duration": 60} if receiver else {}
    return _of_ticks(days.ticks_of(Day.drawn(seed), {}, **options))


def _faulty_day(seed: int) -> Outcome:
    faulty = drawn_faults.on_a_day(seed)
    return _of_drive(faulty.drive, faulty.parameters)


def _pose(seed: int) -> Outcome:
    live, smooth, *_ = pose.of_a_day((seed, _STUDY))[1]
    return {"live_cm": 100 * live, "smoothed_cm": 100 * smooth}


def _outage(seed: int) -> Outcome:
    _, share, ratio = pose.after_an_outage((seed, _STUDY))
    return {"distance_share": share, "error_sigmas": ratio}


def _cut(name: str, start: float) -> Outcome:
    return dict(zip(("worst_m", "worst_sigmas"), pose.with_a_cut((name, start)), strict=True))


def _reported(name: str, seed: int) -> Outcome:
    return _of_ticks(cases.ticks_of(cases.made(name, seed), {}))


def _stop(seed: int, has_wheels: bool) -> Outcome:
    run = standing.stop((seed, has_wheels, _STUDY))
    figures = {"moved_deg": run.moved_deg, "aligned_share": run.aligned, "wrong_s": run.wrong_s}
    live = {name: both[0] for name, both in figures.items()}
    return live | {f"smoothed_{name}": both[1] for name, both in figures.items()}


def _wait(seed: int, is_turned: bool) -> Outcome:
    run = standing.wait((seed, is_turned, _STUDY))
    codes = ", ".join(sorted(run.codes))
    return {"codes": codes, "aligned_share": run.aligned, "wrong_m": run.wrong_m}


def _of_starts(starts: remembered.Starts) -> Outcome:
    overruled = "yes" if starts.is_overruled else "no"
    return {"cold_s": starts.without_s, "warm_s": starts.with_s, "overruled": overruled}


def _memory(scene: str) -> Outcome:
    return _of_starts(remembered.later_start((scene, 0, _STUDY))[0])


def _moving(scene: str) -> Outcome:
    return _of_starts(remembered.under_way((scene, 0, _STUDY)))


def _recalled(name: str, start: float) -> Outcome:
    return _of_starts(remembered.recorded_start((name, start)))


def _stale(seed: int) -> Outcome:
    runs = [run for group in remembered.stale_starts((seed, _STUDY)) for run in group]
    return {
        "median_s": np.median([run.heading.time for run in runs]),
        "worst_deg": np.nanmax([abs(run.heading.error) for run in runs]),
        "noticed_share": np.mean([run.is_noticed for run in runs]),
    }


def _of_smoothing(both: smoothed.Comparison) -> Outcome:
    return {
        "error_deg": rms(both.smooth),
        "sigma_deg": rms(both.sigma),
        "aligned_share": both.share,
    }


def _smoothing(scene: str) -> Outcome:
    return _of_smoothing(smoothed.simulated((scene, 0, True, _STUDY)))


def _hindsight(name: str) -> Outcome:
    recording = recorded.recording_of(name)
    samples = recording.samples.between(-math.inf, recording.reference.stamps[-1])
    return _of_smoothing(smoothed.compared(samples, Settings(), recording.reference))


def _calibration(seed: int) -> Outcome:
    *errors, cold_s, calibrated_s = calibrated.calibration_errors(seed)
    return {"errors": str(np.round(errors)), "cold_s": cold_s, "calibrated_s": calibrated_s}


def _start(name: str, start: float) -> Outcome:
    run = recorded.cold_start((name, start, _STUDY))
    named = ", ".join(sorted(run.named))
    return {"first_aligned_s": run.time_to_align, "error_deg": run.final["Ours"], "named": named}


def _cart(name: str, vehicle: str, has_odometry: bool, start: float) -> Outcome:
    time_s, error_deg, named = carts.cold_start(((name, {"vehicle": vehicle}, has_odometry), start))
    return {"first_aligned_s": time_s, "error_deg": error_deg, "named": ", ".join(sorted(named))}


def _replayed(path: Path) -> Outcome:
    return _of_ticks(integrity.replayed((path, _STUDY)))


Run = tuple[str, Callable[[], Outcome]]


def _run(section: str, run: Callable[..., Outcome], *arguments: Any) -> Run:
    return " ".join(map(str, (section, *arguments))), partial(run, *arguments)


def _plain_cases() -> Iterator[tuple[str, Case]]:
    for seed, scene in enumerate(simulated.MOVING):
        grade, flaw = simulated.COMPARED_GRADES[seed % 3], hardware.USUAL_FLAWS[seed % 5]
        yield "given", simulated.installed_case(scene, grade, True, seed)
        yield "defaults", simulated.installed_case(scene, grade, False, seed)
        yield "untidy", Case(scene, hardware.untidy(seed), {})
        if seed % 2:
            yield "flaws", Case(scene, hardware.untidy(seed, [flaw]), {})
    yield from (("safety", case) for case in simulated.safety_cases(Study(runs=5)))
    for scene, vehicle, _ in simulated.ON_WHEELS:
        yield "wheels", simulated.wheels_cases(Study(runs=1), scene, vehicle)[0]
    yield "skid", Case("skid", {"seed": 0}, {"vehicle": "ground"})
    yield from (("spells", untidy.floating(scene, 0)) for scene in ("rover", "pivot"))
    yield "spells", untidy.stepping("car", 0)
    for seed in range(12):
        route, receiver = robots.ROUTES[seed % 4], list(hardware.RECEIVERS)[seed % 3]
        yield "routes", Case(route, robots.robot(receiver, seed=seed), {})
        if seed < 4:
            options = robots.robot(
                receiver, seed=seed, mounting_rpy_deg=robots.SQUARE[5 * seed + 3]
            )
            yield "mountings", Case(route, options, {})
    for seed, scene in enumerate(("pullaway", "reversing", "pivot", "circle", "courier")):
        options, parameters = mistakes.rightly_wired(scene, seed)
        yield "innocent", Case(scene, options | {"duration": 30}, parameters)
    for seed, scene in enumerate(integrity.SOUND_SCENES[4:]):
        yield "sound", integrity.sound_case(scene, seed)


def simulated_runs() -> Iterator[Run]:
    # The longest first, so that no core is left waiting for one.
    yield from (_run("stops", _stop, seed, seed != 7) for seed in (6, 7, 10, 2, *_FAILED_STOPS))
    yield from (_run("waits", _wait, seed, seed == 12) for seed in (0, 7, 9, 5, 12))
    yield from (_run("days", _day, 582000000 + seed) for seed in (3, 30, 52))
    yield from (_run("both", _day, seed, "rtk and velocity") for seed in range(2))
    yield from (_run("faulty_days", _faulty_day, seed) for seed in range(4))
    yield _run("pose", _pose, 0)
    yield _run("outages", _outage, 1)
    yield _run("stale", _stale, 4)
    yield _run("calibration", _calibration, 10)
    yield from (_run("smoothing", _smoothing, scene) for scene in ("rover", "standing first"))
    yield from (_run("memory", _memory, scene) for scene in ("car", "boat"))
    yield from (_run("moving", _moving, scene) for scene in ("tractor", "rover"))
    for section, case in _plain_cases():
        yield f"{section} {case.scene} {case.options['seed']}", partial(_case, case)
    yield from (_run("faults", _faulty, fault, 5 * n) for n, fault in enumerate(robots.FAULTS))
    for n, scene in enumerate(("car", "rover", "drone")):
        yield _run("axes", _miswired, scene, mistakes.SENSORS[n % 2], list(miswiring.SLIPS)[2 * n])
    yield from (_run("drawn", _drawn, seed) for seed in (*range(14), *_FAILED_DRAWN))
    for name, seed in (*zip(cases.CASES, range(len(cases.CASES)), strict=True), *_FAILED_CASES):
        yield _run("cases", _reported, name, seed)


def recorded_runs() -> Iterator[Run]:
    folder = public_data.folder()
    whole = {
        "city": [folder / "city_car", folder / "city_car_late"],
        "tracking": [folder / "fog_car", folder / "phone_highway"],
        "gazebo": [
            folder.parent / "gazebo" / f"{name}.mcap"
            for name in ("car", "skid_slope", "skid_rebound", "turtle")
        ],
    }
    for section, paths in whole.items():
        yield from ((f"{section} {path.stem}", partial(_replayed, path)) for path in paths)
    yield _run("hindsight", _hindsight, "fog_car")
    yield from (_run("cuts", _cut, name, 30) for name in ("cart_wheels", "city_car"))
    yield _run("recalled", _recalled, "city_car", 150)
    for name, (_, starts) in recorded.RECORDINGS.items():
        yield from (_run("starts", _start, name, start) for start in starts[::6])
    for start in 8, 32, 87:
        yield _run("carts", _cart, "cart.db3", "ground", False, start)
        yield _run("carts", _cart, "cart_wheels", "any", True, start)


def _outcome(run: Callable[[], Outcome]) -> Outcome:
    """As JSON holds it: None stands for never, and for no figure."""
    return {
        name: each
        if isinstance(each, str)
        else round(float(each), 2)
        if np.isfinite(each)
        else None
        for name, each in run().items()
    }


def moves(old: Outcome, new: Outcome) -> list[str]:
    def has_moved(name: str, before: Any, after: Any) -> bool:
        if not (isinstance(before, float) and isinstance(after, float)):
            return before != after
        unit = name.rpartition("_")[2]
        return abs(after - before) > max(_LEAST[unit], abs(before) / 10 * (unit == "deg"))

    pairs = ((name, old.get(name, "?"), after) for name, after in new.items())
    return ["{} {!r} -> {!r}".format(*each) for each in pairs if has_moved(*each)]


def main(argv: list[str]) -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.accuracy.comparison")
    parser.description, add = __doc__, parser.add_argument
    add("only", nargs="*", metavar="NAME", help="runs whose names begin so (default: all)")
    add("--accept", action="store_true", help="store the new outcomes")
    add("--recordings", metavar="FOLDER", help="where the public recordings are")
    args = parser.parse_args(argv)
    try:
        public_data.look_in(args.recordings)
    except ValueError as error:
        parser.error(str(error))
    runs = dict(simulated_runs())
    if public_data.folder().is_dir():
        runs |= dict(recorded_runs())
    else:
        print("No recording is run; give their folder with --recordings", file=sys.stderr)
    runs = {name: run for name, run in runs.items() if name.startswith(tuple(args.only) or "")}
    if not runs:
        parser.error(f"no run's name begins with {' or '.join(args.only)}")

    stored, moved = json.loads(OUTCOMES.read_text()), 0
    outcomes = Study(processes=os.cpu_count() or 1).map(_outcome, list(runs.values()))
    for name, outcome in zip(runs, outcomes, strict=True):
        if changes := moves(stored.get(name, {}), outcome):
            print(f"{name}: {'; '.join(changes)}")
            stored[name], moved = outcome, moved + 1
    print(f"{moved} of {len(runs)} runs have moved", file=sys.stderr)
    if args.accept:
        lines = (f"{json.dumps(name)}: {json.dumps(stored[name])}" for name in sorted(stored))
        OUTCOMES.write_text("{\n" + ",\n".join(lines) + "\n}\n")
    return int(bool(moved) and not args.accept)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
