"""The accuracy benchmark's sections on the memory: what it gains, and what a stale one costs."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from datetime import datetime, timezone
from functools import lru_cache
from typing import Any

import numpy as np

from benchmarks.accuracy.bound import bound
from benchmarks.accuracy.planar_bound import planar_bound
from benchmarks.accuracy.public_data import folder
from benchmarks.accuracy.robots import ROUTES, robot
from benchmarks.accuracy.simulated import Heading
from benchmarks.accuracy.study import KNOWN_MISSES, UNKNOWN, Finding, Study, figure, rms
from benchmarks.drives import simulate
from swoba_ros import Aligner, Settings, pipeline
from swoba_ros.files import memory_format
from swoba_ros.inputs.samples import Samples
from swoba_ros.memory import Memory
from swoba_ros.navigation.rotations import from_rpy
from swoba_ros.recordings.replay import Selection
from swoba_ros.result import Estimate, Result
from swoba_ros.simulation import Setup, hardware
from swoba_ros.tools.in_memory import load

_EARLIER_S, _LATER_S = 120, 60
# The end of the earlier stretch, and the later cold starts, in seconds.
_STRETCHES = {"mems_car": (240, range(240, 481, 20)), "city_car": (120, range(120, 181, 5))}


def learned(samples: Samples, settings: Settings, old: Memory | None = None) -> Memory | None:
    """As it is read back from its file."""
    aligner, now = Aligner(settings, old), datetime.now(timezone.utc)
    aligner.add_screened(samples)
    aligner.update()
    memory = pipeline.learned(aligner, old)
    return memory and memory_format.from_text(memory_format.to_text(memory, now), now)


def until_aligned(samples: Samples, settings: Settings, memory: Memory | None) -> Result:
    aligner = Aligner(settings, memory)
    for start in np.arange(samples.imu.stamp[0] - 1e-3, samples.imu.stamp[-1], 4.0):
        aligner.add_screened(samples.between(start, start + 4.0))
        if (result := aligner.results(is_thorough=False, with_oba=False)[-1]).first_aligned:
            break
    return result


def _untidy(seed: int) -> dict[str, Any]:
    return hardware.untidy(seed) | {"lever_arm": np.random.default_rng(seed).normal(0, 0.4, 3)}


@dataclass(frozen=True)
class Starts:
    """One cold start, without the memory and with it. Times count from the first motion."""

    without_s: float
    with_s: float
    is_overruled: bool
    first: Estimate | None
    # Before the vehicle first moves, when no heading can show.
    standing_s: float

    @classmethod
    def of(cls, samples: Samples, settings: Settings, remembered: Memory | None) -> Starts:
        cold, warm = (until_aligned(samples, settings, each) for each in (None, remembered))
        firsts, start = (cold.first_aligned, warm.first_aligned), samples.imu.stamp[0]
        velocities = samples.velocities
        moving = velocities.stamp[np.linalg.norm(velocities.velocity_enu[:, :2], axis=1) > 0.5]
        standing_s = max(moving[0] - start, 0.0) if len(moving) else 0.0
        without_s, with_s = (
            first.stamp - start - standing_s if first else math.inf for first in firsts
        )
        return cls(without_s, with_s, _is_overruled(warm), warm.first_aligned, standing_s)


def _is_overruled(result: Result) -> bool:
    return any(each.code == "memory_unused" for each in result.warnings)


def _compared(title: str, groups: dict[str, list[Starts]], study: Study) -> Finding:
    rows, verdicts, notes = [], [], []
    for name, runs in groups.items():
        without_s, with_s = np.median([(run.without_s, run.with_s) for run in runs], axis=0)
        ratio = with_s / min(without_s, _LATER_S)
        rows.append(
            {
                "Vehicle": name,
                "Without, s": figure(without_s),
                "With, s": figure(with_s),
                "Ratio": figure(ratio),
                "Standing first, s": figure(np.median([run.standing_s for run in runs])),
                "Memory overruled": f"{sum(run.is_overruled for run in runs)} of {len(runs)}",
            }
        )
        is_met = study.is_median_under([run.with_s / min(without_s, _LATER_S) for run in runs], 0.6)
        target = f"{name} takes at most 0.6 times as long"
        if not is_met and (cause := KNOWN_MISSES.get(f"recalled {name}")):
            notes.append(f"a known miss: {target}; {cause}")
        else:
            verdicts.append((is_met, target))
    return Finding(title, rows, verdicts, notes)


def later_start(case: tuple[str, int, Study]) -> tuple[Starts, Heading]:
    scene, seed, study = case
    drive = simulate(scene, **_untidy(seed), duration=_EARLIER_S + _LATER_S)
    settings = Settings.from_parameters(study.parameters)
    remembered = learned(drive.samples.between(-math.inf, _EARLIER_S), settings)
    starts = Starts.of(drive.samples.between(_EARLIER_S, math.inf), settings, remembered)
    return starts, Heading.of(starts.first, drive)


def memory(study: Study) -> Finding:
    """Untidy sensors, with the memory of an earlier stretch and without."""
    groups, ratios = {}, []
    for scene in study.chosen(("car", "rover", "boat")):
        runs = study.map(later_start, [(scene, s, study) for s in study.seeds(16, scene, "memory")])
        groups[scene] = [starts for starts, _ in runs]
        ratios += [each.error / each.sigma for _, each in runs if each.time < math.inf]
    finding, ratio = _compared("Median time to align with a memory", groups, study), rms(ratios)
    is_honest = study.is_within(ratio, 0.7, 1.2, len(ratios))
    finding.verdicts.append((is_honest, f"error over sigma is 0.7 to 1.2 ({ratio:.2f})"))
    return finding


# Seconds into a route, by when the robot is under way.
_UNDER_WAY_S = 8.0


def under_way(case: tuple[str, int, Study]) -> Starts:
    scene, seed, study = case
    is_route = scene in ROUTES
    options, parameters = (robot("plain"), {}) if is_route else ({}, {"vehicle": "ground"})
    drive = simulate(scene, **options | {"duration": 90}, seed=seed)
    settings = Settings.from_parameters(parameters | study.parameters)
    # The same sensors with other noise, as the memory must not have seen these very samples.
    biases = {
        f"{name}_bias": getattr(drive, f"{name}_bias") for name in ("gyroscope", "accelerometer")
    }
    earlier = simulate(scene, **options | biases | {"duration": 90}, seed=seed + 1000)
    samples = drive.samples.between(_UNDER_WAY_S * is_route, math.inf)
    return Starts.of(samples, settings, learned(earlier.samples, settings))


def moving(study: Study) -> Finding:
    """Slow robots that are started in motion, beside their bounds."""
    rows, verdicts = [], []
    for scene in study.chosen(("courier", "tractor", "rover")):
        runs = study.map(under_way, [(scene, s, study) for s in study.seeds(10, scene, "moving")])
        if scene in ROUTES:
            name, setup = f"{scene}, plain fixes and odometry", Setup(**robot("plain"))
            bound_s = planar_bound(scene, setup, _UNDER_WAY_S).time_to(2) - _UNDER_WAY_S
        else:
            name, bound_s = f"{scene}, ground", bound(scene, Setup(), *UNKNOWN).time_to(2)
        cold_s, warm_s = zip(*((run.without_s, run.with_s) for run in runs), strict=True)
        times = {"Cold": np.median(cold_s), "Bound": bound_s, "With a memory": np.median(warm_s)}
        rows.append({"Robot": name} | {f"{k}, s": figure(time) for k, time in times.items()})
        is_near = study.is_median_under(cold_s, 1.3 * bound_s + 3)
        verdicts.append((is_near, f"{scene} takes at most 1.3 times the bound's time, plus 3 s"))
    return Finding("Median time to align when started in motion", rows, verdicts)


@lru_cache(maxsize=1)
def _recording(name: str) -> tuple[Samples, Settings, Memory | None]:
    samples, settings = load(Selection(folder() / name, {"odometry": "none"}), Settings())
    earlier = samples.between(-math.inf, samples.imu.stamp[0] + _STRETCHES[name][0])
    return samples, settings, learned(earlier, settings)


def recorded_start(case: tuple[str, float]) -> Starts:
    samples, settings, remembered = _recording(case[0])
    start = samples.imu.stamp[0] + case[1]
    return Starts.of(samples.between(start, start + _LATER_S), settings, remembered)


def recalled(study: Study) -> Finding:
    """Two real cars without odometry, with the memory of an earlier stretch and without."""
    groups = {
        name: study.map(recorded_start, [(name, start) for start in study.spread(starts)])
        for name, (_, starts) in _STRETCHES.items()
    }
    return _compared("Median time in motion with a memory, on real cars", groups, study)


CHANGES = "another robot", "moved antenna", "remounted IMU"
_STALE_SCENES = ("car", "rover", "boat", "drone", *ROUTES[::2])
# Runs that share one earlier drive.
_SHARING = 5


@dataclass(frozen=True)
class Stale:
    heading: Heading
    is_noticed: bool


def _options(scene: str, seed: int) -> dict[str, Any]:
    receiver = hardware.RECEIVERS["doppler" if seed % 2 else "rtk"]
    return _untidy(seed) if scene not in ROUTES else hardware.ROBOT | receiver | _untidy(seed)


def stale_starts(case: tuple[int, Study]) -> list[list[Stale]]:
    seed, study = case
    scene, random = _STALE_SCENES[seed % len(_STALE_SCENES)], np.random.default_rng([seed, 1])
    settings, before = Settings.from_parameters(study.parameters), _options(scene, seed)
    remembered = learned(simulate(scene, **before, duration=90).samples, settings)

    def run(change: str) -> Stale:
        other = int(random.integers(2**31))
        options = _options(scene, other) if change == "another robot" else before | {"seed": other}
        if change == "moved antenna":
            options["lever_arm"] = before["lever_arm"] + random.normal(0, 0.5, 3)
        elif change == "remounted IMU":
            options["mounting_rpy_deg"] = (0, 0, random.choice([-90, 90, 180]))
        drive = simulate(scene, **options, duration=_LATER_S)
        result = until_aligned(drive.samples, settings, remembered)
        if (first := result.first_aligned) and scene not in ROUTES:
            # Without odometry the attitude is the IMU's own.
            base_from_imu = from_rpy(np.radians(drive.mounting_rpy_deg))
            first = replace(first, enu_from_base=first.enu_from_base @ base_from_imu.T)
        return Stale(Heading.of(first, drive), _is_overruled(result))

    return [[run(change) for _ in range(_SHARING)] for change in CHANGES]


def stale(study: Study) -> Finding:
    """A memory that no longer fits."""
    groups = study.map(stale_starts, [(seed, study) for seed in study.seeds(12, "stale")])
    rows, aligned = [], []
    for index, change in enumerate(CHANGES):
        runs = [run for group in groups for run in group[index]]
        these = [run.heading for run in runs if run.heading.time < math.inf]
        aligned += these
        rows.append(
            {
                "Change": change,
                "Aligned": f"{len(these)} of {len(runs)}",
                "Noticed by then": str(sum(run.is_noticed for run in runs)),
                "Outside 3 sigma": str(sum(abs(h.error) > 3 * h.sigma for h in these)),
                "Worst, deg": figure(max((abs(h.error) for h in these), default=math.nan)),
            }
        )
    worst = max((abs(each.error) for each in aligned), default=math.nan)
    inside = np.mean([abs(each.error) <= 3 * each.sigma for each in aligned])
    verdicts = [
        (worst <= 8, f"no alignment is over 8 deg off (the worst: {worst:.1f})"),
        (study.is_usual(inside, 0.99, len(aligned)), f"99% are within 3 sigma ({inside:.1%})"),
    ]
    return Finding("First alignments with a memory that no longer fits", rows, verdicts)
