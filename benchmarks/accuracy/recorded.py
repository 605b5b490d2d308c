"""The accuracy benchmark's sections on real recordings, all with no settings."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np

from benchmarks.accuracy.mistakes import named, none_named
from benchmarks.accuracy.peers import course_error, smoothed
from benchmarks.accuracy.public_data import folder
from benchmarks.accuracy.study import UNKNOWN, Finding, Study, figure
from benchmarks.running import at_each_tick
from swoba_ros import Settings
from swoba_ros.inputs.samples import Samples
from swoba_ros.navigation.rotations import Array
from swoba_ros.recordings.reference import Reference, read_reference
from swoba_ros.recordings.replay import Selection
from swoba_ros.result import Estimate
from swoba_ros.sensor_model import GRADES
from swoba_ros.tools.field import reference_attitude
from swoba_ros.tools.in_memory import SLACK_S, load

# The sigma of each reference's heading in degrees, and the cold starts in seconds.
RECORDINGS = {
    "fog_car": (0.5, (50, 60, 70)),
    "mems_car": (0.5, tuple(range(30, 481, 30))),
    "phone_highway": (2.0, (0,)),
    "fixed_wing": (0.6, tuple(range(0, 241, 30))),
    "quadcopter": (2.0, (0, 30, 60, 90, 120, 150, 240, 330, 360)),
}


@dataclass(frozen=True)
class Recording:
    samples: Samples
    reference: Reference
    reference_sigma: float

    def truth(self, stamp: float) -> Array:
        return reference_attitude(self.reference, stamp)

    def difference(self, enu_from_base: Array, stamp: float) -> float:
        return math.degrees(self.reference.errors(np.array([stamp]), enu_from_base[None])[0, 2])

    def compared(self, estimate: Estimate | None) -> tuple[float, float]:
        """The heading's difference from the reference, and both sigmas combined, in degrees."""
        if estimate is None:
            return math.nan, math.nan
        sigma = math.hypot(estimate.sigma_deg[2], self.reference_sigma)
        return self.difference(estimate.enu_from_base, estimate.stamp), sigma


@lru_cache(maxsize=1)
def recording_of(name: str) -> Recording:
    samples, _ = load(Selection(folder() / name), Settings())
    return Recording(
        samples, read_reference(folder() / f"{name}.reference.csv"), RECORDINGS[name][0]
    )


@dataclass(frozen=True)
class ColdStart:
    name: str
    start: float
    time_to_align: float
    first_difference: float
    first_sigma: float
    # Each method's heading difference after 60 s.
    final: dict[str, float]
    named: set[str]

    @property
    def aligned(self) -> bool:
        return self.time_to_align < math.inf

    @property
    def outside(self) -> bool:
        return abs(self.first_difference) > 3 * self.first_sigma

    @property
    def wrong(self) -> bool:
        return abs(self.first_difference) > 8 + 2 * RECORDINGS[self.name][0]

    def describe(self) -> str:
        first = (
            f"aligned after {self.time_to_align:.1f} s, {self.first_difference:.2f} deg off"
            f" with a sigma of {self.first_sigma:.2f}"
        )
        return (
            f"{self.name} from {self.start} s: {first if self.aligned else 'not aligned'};"
            f" {self.final['Ours']:.2f} deg off at 60 s"
        )


def cold_start(case: tuple[str, float, Study]) -> ColdStart:
    name, start, study = case
    recording = recording_of(name)
    begins = recording.samples.imu.stamp[0] + start
    ends = min(begins + 60, recording.reference.stamps[-1])
    samples = recording.samples.between(begins - SLACK_S, ends)
    results = list(at_each_tick(samples, Settings.from_parameters(study.parameters)))
    result = results[-1]
    final = {
        "Paper": recording.compared(result.oba.current if result.oba else None)[0],
        "Course": math.degrees(course_error(samples, recording.truth(samples.imu.stamp[-1]))),
        "GTSAM": math.nan,
        "Ours": recording.compared(result.current)[0],
    }
    if study.gtsam and result.current and result.refinement:
        # No data sheet describes these mounted IMUs, so the smoother gets the noise we learned.
        learned: dict[str, Any] = {
            key: value
            for key, value in result.refinement.noise.items()
            if key in vars(GRADES["consumer"])
        }
        attitude = smoothed(
            samples,
            result.current,
            result.refinement.sensors,
            replace(GRADES["consumer"], **learned),
            lever_arm=(np.zeros(3), UNKNOWN[0]),
            time_offset=(0.0, UNKNOWN[1]),
        )
        final["GTSAM"] = recording.difference(attitude, result.current.stamp)
    first = result.first_aligned
    time = first.stamp - begins if first else math.inf
    return ColdStart(name, start, time, *recording.compared(first), final, named(results))


def _differences(runs: list[ColdStart], method: str) -> list[float]:
    """A method that gave no answer counts as far off."""
    return np.nan_to_num(np.abs([each.final[method] for each in runs]), nan=180).tolist()


def _median_difference(runs: list[ColdStart], method: str) -> float:
    has_answered = np.isfinite([each.final[method] for each in runs]).any()
    return float(np.median(_differences(runs, method))) if has_answered else math.nan


def starts(study: Study) -> Finding:
    """Cold starts of 60 s on the recordings."""
    names = study.chosen(RECORDINGS)
    cases = [(name, start, study) for name in names for start in study.spread(RECORDINGS[name][1])]
    runs = study.map(cold_start, cases)
    groups = {name: [each for each in runs if each.name == name] for name in names} | {"all": runs}
    rows = [
        {
            "Recording": name,
            **{method: figure(_median_difference(these, method)) for method in these[0].final},
            "Aligned": f"{sum(each.aligned for each in these)} of {len(these)}",
            "Median time, s": figure(float(np.median([each.time_to_align for each in these]))),
            "First outside 3 sigma": str(sum(each.outside for each in these)),
        }
        for name, these in groups.items()
    ]
    aligned = [each for each in runs if each.aligned]
    share, median = len(aligned) / len(runs), _median_difference(runs, "Ours")
    inside = sum(not each.outside for each in aligned) / max(len(aligned), 1)
    worst = max((abs(each.first_difference) for each in aligned), default=math.nan)
    verdicts = [
        (study.is_usual(share, 0.8, len(runs)), f"at least 80% align within 60 s ({share:.0%})"),
        (
            study.is_median_under(_differences(runs, "Ours"), 1),
            f"the median difference at 60 s is at most 1 deg ({median:.2f})",
        ),
        (
            study.is_usual(inside, 0.95, len(aligned)),
            f"at least 95% first align within 3 sigma ({inside:.0%})",
        ),
        (
            not any(each.wrong for each in aligned),
            f"none first aligns more than 8 deg plus twice the reference's sigma off"
            f" (the worst: {worst:.1f})",
        ),
        none_named(each.named for each in runs),
    ]
    notes = [each.describe() for each in runs if not each.aligned or each.outside or each.wrong]
    title = "Median heading difference from the reference in degrees, 60 s after a cold start"
    return Finding(title, rows, verdicts, notes)


def _tracked(case: tuple[str, Study]) -> tuple[float, Array, set[str]]:
    """When it first aligned; each later tick's state, difference and sigma; and what is named.

    A dispute that withdraws an alignment counts as that too.
    """
    name, study = case
    recording, settings = recording_of(name), Settings.from_parameters(study.parameters)
    ticks, time = [], math.inf
    samples = recording.samples.between(-math.inf, recording.reference.stamps[-1])
    results = list(at_each_tick(samples, settings))
    for result in results:
        if result.first_aligned:
            time = result.first_aligned.stamp - recording.samples.imu.stamp[0]
            ticks.append([result.state == "aligned", *recording.compared(result.current)])
    disputed = {b.reason.code for a, b in pairwise(results) if b.reason and not a.reason}
    return time, np.reshape(ticks, (-1, 3)), named(results) | disputed & {"heading_disputed"}


def tracking(study: Study) -> Finding:
    """Each whole recording, from its first alignment on."""
    names = study.chosen(RECORDINGS)
    rows, verdicts = [], []
    outcomes = study.map(_tracked, [(name, study) for name in names])
    for name, (time, ticks, _) in zip(names, outcomes, strict=True):
        _, difference, sigma = np.abs(ticks[ticks[:, 0] == 1]).T
        aligned = len(sigma) / max(len(ticks), 1)
        inside = np.sum(difference <= 3 * sigma) / max(len(sigma), 1)
        rows.append(
            {
                "Recording": name,
                "First aligned, s": figure(time),
                "Aligned ticks": f"{aligned:.1%}",
                "Within 3 sigma": f"{inside:.1%}",
                "Median difference, deg": figure(np.median(difference) if aligned else math.nan),
                "Worst, deg": figure(difference.max() if aligned else math.nan),
            }
        )
        met = aligned >= 0.9 and inside >= 0.95
        verdicts.append((met, f"{name} is aligned at 90% of ticks, 95% of them within 3 sigma"))
    verdicts.append(none_named(codes for *_, codes in outcomes))
    return Finding("Whole recordings, after the first alignment", rows, verdicts)
