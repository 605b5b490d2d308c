"""The accuracy benchmark's sections on simulated drives."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np

from benchmarks.accuracy.bound import Bound, bound
from benchmarks.accuracy.peers import course_error, smoothed
from benchmarks.accuracy.study import UNKNOWN, Finding, Study, figure, rms
from benchmarks.drives import Drive, simulate
from benchmarks.running import align
from swoba_ros import Settings
from swoba_ros.navigation.rotations import to_rotation_vector
from swoba_ros.result import Estimate
from swoba_ros.sensor_model import GRADES
from swoba_ros.simulation import Setup
from swoba_ros.simulation.scenes import STANDING_TIME

MOVING = ("car", "pullaway", "reversing", "rover", "boat", "drone")
HIDDEN = ("still", "cruise", "circle")
CHEAP = ("industrial", "consumer")
COMPARED_GRADES = ("tactical", *CHEAP)

LEVER_ARM = (0.8, -0.48, 0.36)
GNSS_DELAY = 0.2
INSTALLATION = {"lever_arm": LEVER_ARM, "gnss_delay": GNSS_DELAY}


@dataclass(frozen=True)
class Case:
    scene: str
    options: dict[str, Any]
    parameters: dict[str, Any]
    gtsam: bool = False


@dataclass(frozen=True)
class Heading:
    """An estimate against the truth, in degrees. One that was never made is endlessly late."""

    time: float = math.inf
    error: float = math.nan
    sigma: float = math.nan
    whole_error: float = math.nan

    @classmethod
    def of(cls, estimate: Estimate | None, drive: Drive) -> Heading:
        if estimate is None:
            return cls()
        error = np.degrees(drive.error(estimate))
        return cls(estimate.stamp, error[2], estimate.sigma_deg[2], float(np.linalg.norm(error)))

    @property
    def outside(self) -> bool:
        return abs(self.error) > 3 * self.sigma


@dataclass(frozen=True)
class Run:
    case: Case
    # The first alignment, and the last if the estimate was lost and found again.
    alignments: list[Heading]
    final: Heading
    ends_aligned: bool
    # The other methods' final heading errors, in degrees.
    peers: dict[str, float]

    @property
    def first(self) -> Heading:
        return self.alignments[0] if self.alignments else Heading()

    def describe(self, heading: Heading) -> str:
        return (
            f"`simulate({self.case.scene!r}, **{self.case.options})`: {heading.error:.2f} deg off"
            f" with a sigma of {heading.sigma:.2f} at {heading.time:.1f} s"
        )


def run(case: Case) -> Run:
    drive = simulate(case.scene, **case.options)
    samples, settings = drive.samples, Settings.from_parameters(case.parameters)
    result = align(samples, settings)
    peers = {
        "Paper": Heading.of(result.oba.current if result.oba else None, drive).error,
        "Course": math.nan,
        "GTSAM": math.nan,
    }
    if len(samples.velocities):
        peers["Course"] = math.degrees(course_error(samples, drive.enu_from_base[-1]))
    if case.gtsam and result.current and result.refinement:
        known = settings.gnss_lever_arm is not None
        attitude = smoothed(
            samples,
            result.current,
            result.refinement.sensors,
            GRADES[case.options["grade"]],
            lever_arm=(drive.lever_arm, 0.0) if known else (np.zeros(3), UNKNOWN[0]),
            time_offset=(drive.time_offset, 0.0) if known else (0.0, UNKNOWN[1]),
        )
        truth = drive.attitude(result.current.stamp)
        peers["GTSAM"] = math.degrees(to_rotation_vector(attitude @ truth.T)[2])
    aligned = {each.stamp: each for each in (result.first_aligned, result.last_aligned) if each}
    alignments = [Heading.of(estimate, drive) for estimate in aligned.values()]
    return Run(
        case, alignments, Heading.of(result.current, drive), result.state == "aligned", peers
    )


@cache
def _mean_bound(scene: str, grade: str, given: bool) -> Bound:
    """The Earth's rate makes the bound depend a little on the heading."""
    bounds = [
        bound(scene, Setup(heading_deg=heading, **_installed(grade)), *(() if given else UNKNOWN))
        for heading in (0, 90, 180, 270)
    ]
    return Bound(bounds[0].time, np.sqrt(np.mean([each.sigma_deg**2 for each in bounds], axis=0)))


def _installed(grade: str) -> dict[str, Any]:
    return {"duration": 30, "grade": grade, **INSTALLATION}


def installed_case(scene: str, grade: str, given: bool, seed: int) -> Case:
    told = {
        "imu.grade": grade,
        "gnss.lever_arm": LEVER_ARM,
        "gnss.lever_arm_sigma": 0,
        "gnss.time_offset": -GNSS_DELAY,
        "gnss.time_offset_sigma": 0,
    }
    return Case(scene, _installed(grade) | {"seed": seed}, told if given else {})


@dataclass(frozen=True)
class Row:
    """Runs of 30 s on one scene with one grade, beside their bound."""

    name: str
    runs: list[Run]
    bound: Bound
    # When a bound that knows no more of the grade than the aligner does reaches 2 deg.
    earliest_s: float

    @classmethod
    def measured(cls, study: Study, scene: str, grade: str, given: bool) -> Row:
        seeds = study.seeds(12, scene, grade)
        cases = [
            Case(scene, each.options, each.parameters | study.parameters, study.gtsam)
            for each in (installed_case(scene, grade, given, seed) for seed in seeds)
        ]
        least = _mean_bound(scene, grade, given)
        fair = least if given else _mean_bound(scene, "consumer", given)
        return cls(f"{scene}, {grade}", study.map(run, cases), least, fair.time_to(2.0))

    @property
    def error(self) -> float:
        return rms([each.final.error for each in self.runs])

    @property
    def over_bound(self) -> float:
        return self.error / rms([self.bound.heading_deg(each.final.time) for each in self.runs])

    @property
    def over_sigma(self) -> float:
        return self.error / rms([each.final.sigma for each in self.runs])

    @property
    def times(self) -> list[float]:
        return [each.first.time for each in self.runs]

    @property
    def time_to_align(self) -> float:
        return float(np.median(self.times))

    @property
    def time_allowed(self) -> float:
        return 1.3 * self.earliest_s + 3

    def cells(self) -> dict[str, str]:
        figures = {
            **{peer: rms([each.peers[peer] for each in self.runs]) for peer in self.runs[0].peers},
            "Ours": self.error,
            "Bound": self.bound.heading_deg(30),
            "Ours / bound": self.over_bound,
            "Ours / sigma": self.over_sigma,
            "Aligned, s": self.time_to_align,
            "Bound at 2 deg, s": self.earliest_s,
        }
        return {"Scene, grade": self.name} | {key: figure(value) for key, value in figures.items()}


def given(study: Study) -> Finding:
    """Heading after 30 s and time to align, with the grade, lever arm and timing given."""
    return _beside_the_bound(study, True)


def defaults(study: Study) -> Finding:
    """The same with no settings."""
    return _beside_the_bound(replace(study, gtsam=False), False)


def _beside_the_bound(study: Study, given: bool) -> Finding:
    rows = [
        Row.measured(study, scene, grade, given)
        for scene in study.chosen(MOVING)
        for grade in study.chosen(COMPARED_GRADES)
    ]

    count = len(rows[0].runs)
    over_bound = {row.name: row.over_bound for row in rows}
    over_sigma = {row.name: row.over_sigma for row in rows}
    in_time = {row.name: np.array(row.times) <= row.time_allowed for row in rows}
    verdicts = [
        study.of_rows("error over the bound", over_bound, 0, 1.2 if given else 1.5, count),
        *([study.of_rows("error over our sigma", over_sigma, 0.8, 1.2, count)] if given else []),
        study.of_medians(
            "the median time to align is at most 1.3 times the bound's, plus 3 s", in_time
        ),
    ]
    return Finding(
        "RMS heading error after 30 s in degrees, "
        + ("with the grade, lever arm and timing given" if given else "with no settings"),
        [row.cells() for row in rows],
        verdicts,
        [f"{count} runs a row, so each RMS is uncertain by {(2 * count) ** -0.5:.0%}"],
    )


def safety_cases(study: Study) -> list[Case]:
    """Half are on scenes that hide the heading; half have a lever arm and late stamps."""
    scenes = study.chosen(HIDDEN * 2 + MOVING)
    grades = study.chosen(CHEAP)
    cases = []
    for index, seed in enumerate(study.seeds(144, "safety")):
        lap, place = divmod(index, len(scenes))
        options = {"duration": 120, "seed": seed, "grade": grades[(lap + place) % len(grades)]}
        installation = INSTALLATION if (lap // 2 + place // 3) % 2 else {}
        cases.append(Case(scenes[place], options | installation, study.parameters))
    return cases


def safety(study: Study) -> Finding:
    """Wrong alignments in runs of 120 s with cheap IMUs and no settings."""
    runs = study.map(run, safety_cases(study))
    rows = []
    for scene in dict.fromkeys(each.case.scene for each in runs):
        these = [each for each in runs if each.case.scene == scene]
        headings = [heading for each in these for heading in each.alignments]
        rows.append(
            {
                "Scene": scene,
                "Runs": str(len(these)),
                "Alignments": str(len(headings)),
                "Outside 3 sigma": str(sum(heading.outside for heading in headings)),
                "Worst, deg": figure(max((h.whole_error for h in headings), default=math.nan)),
                "Aligned at 120 s": str(sum(each.ends_aligned for each in these)),
                "Outside 3 sigma at 120 s": str(sum(each.final.outside for each in these)),
            }
        )
    alignments = [(each, heading) for each in runs for heading in each.alignments]
    worst = max((heading.whole_error for _, heading in alignments), default=0.0)
    inside = 1 - sum(heading.outside for _, heading in alignments) / max(len(alignments), 1)
    suspects = sorted(alignments, key=lambda pair: -abs(pair[1].error / pair[1].sigma))
    return Finding(
        f"Alignments in {len(runs)} runs of 120 s, with cheap IMUs and no settings",
        rows,
        [
            (worst <= 8, f"none is more than 8 deg wrong (the worst: {worst:.1f})"),
            (
                study.is_usual(inside, 0.99, len(alignments)),
                f"at least 99% are within 3 sigma ({inside:.1%})",
            ),
        ],
        [each.describe(h) for each, h in suspects if h.outside or h.whole_error > 8][:10],
    )


# Scene, `vehicle`, and when it starts to move.
ON_WHEELS = (
    ("pullaway", "ground", STANDING_TIME),
    ("reversing", "ground", STANDING_TIME),
    ("cruise", "forward", 0.0),
)


def wheels_cases(study: Study, scene: str, vehicle: str) -> list[Case]:
    return [
        Case(
            scene,
            {"duration": 20, "seed": seed, "mounting_rpy_deg": (0, 0, 5 if seed % 2 else -5)},
            {"vehicle": vehicle, **study.parameters},
        )
        for seed in study.seeds(20, scene, vehicle)
    ]


def wheels(study: Study) -> Finding:
    """Straight roads with `vehicle` set, and a consumer IMU mounted 5 deg off."""
    rows, verdicts = [], []
    scenes = study.chosen(scene for scene, *_ in ON_WHEELS)
    for scene, vehicle, moves_at in (each for each in ON_WHEELS if each[0] in scenes):
        firsts = [each.first for each in study.map(run, wheels_cases(study, scene, vehicle))]
        delays = [first.time - moves_at for first in firsts]
        errors = np.abs([first.error for first in firsts if first.time < math.inf] or [math.nan])
        rows.append(
            {
                "Scene, vehicle": f"{scene}, {vehicle}",
                "Runs": str(len(firsts)),
                "Median time, s": figure(float(np.median(delays))),
                "Longest, s": figure(max(delays)),
                "RMS error, deg": figure(rms(errors)),
                "Worst, deg": figure(errors.max()),
                "Outside 3 sigma": str(sum(first.outside for first in firsts)),
            }
        )
        # An estimate that believed the mounting would be 5 deg off, twice what is allowed here.
        met = max(delays) <= 7 and errors.max() <= 8
        met &= study.is_within(rms(errors), 0, 2.5, len(errors))
        verdicts.append((met, f"{scene} has the vehicle's heading within 7 s of moving"))
    return Finding("From moving to aligned, with the IMU mounted 5 deg off", rows, verdicts)
