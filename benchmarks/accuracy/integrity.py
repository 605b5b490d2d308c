"""The accuracy benchmark's sections on integrity: faults of any kind, and what guarding costs."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import drawn_faults
from benchmarks.accuracy.mistakes import BLAMING, named, none_named, rightly_wired
from benchmarks.accuracy.public_data import folder
from benchmarks.accuracy.simulated import Case
from benchmarks.accuracy.study import Finding, Study, figure
from benchmarks.drawn_faults import Fault
from benchmarks.drives import simulate
from benchmarks.running import at_each_tick
from swoba_ros import Settings
from swoba_ros.navigation.rotations import Array
from swoba_ros.recordings.reference import read_reference
from swoba_ros.recordings.replay import Replay, Selection
from swoba_ros.result import Estimate, Result
from swoba_ros.simulation import hardware, scenes

Draw = Callable[[int], drawn_faults.FaultyDrive]

TICK_S = 0.5
# Seconds that a fault which is there from the start has to show.
_GRACE_S = 30.0
_CITY_REFERENCE_SIGMA_DEG = 2.0


def is_far_off(errors_deg: Array, sigmas_deg: Array) -> Array:
    """Over 8 deg, or over both 2 deg and 4 sigma."""
    return abs(errors_deg) > np.clip(4 * sigmas_deg, 2, 8)


@dataclass(frozen=True)
class Ticks:
    """Those that have an estimate. Errors and sigmas are about east, north and up, in degrees."""

    stamps: Array
    codes: Array
    errors: Array
    sigmas: Array
    # Of all ticks: the mistakes that any names, and the last.
    named: set[str]
    last: Result

    @classmethod
    def of(cls, results: Iterable[Result], error: Callable[[Estimate], Array]) -> Ticks:
        results = list(results)
        known = [(each.current, each.reason) for each in results if each.current]
        return cls(
            np.array([estimate.stamp for estimate, _ in known]),
            np.array([reason.code if reason else "" for _, reason in known], str),
            np.degrees([error(estimate) for estimate, _ in known]).reshape(-1, 3),
            np.reshape([estimate.sigma_deg for estimate, _ in known], (-1, 3)),
            named(results),
            results[-1],
        )

    @property
    def is_aligned(self) -> Array:
        return self.codes == ""

    @property
    def is_wrong(self) -> Array:
        return self.is_aligned & is_far_off(self.errors[:, 2], self.sigmas[:, 2])

    @property
    def ends_aligned(self) -> bool:
        return bool(self.is_aligned[-1:].any())

    @property
    def is_disputed(self) -> bool:
        """Whether an alignment was withdrawn for a dispute."""
        return bool((self.is_aligned[:-1] & (self.codes[1:] == "heading_disputed")).any())

    @property
    def first_aligned(self) -> float:
        return float(self.stamps[self.is_aligned].min(initial=math.inf))


@dataclass(frozen=True)
class Outcome:
    vehicle: str
    fault: Fault
    wrong_s: float
    ends_wrong: bool
    ends_aligned: bool
    # At the end.
    named: set[str]

    @property
    def blames_another(self) -> bool:
        return bool(self.named - BLAMING[self.fault.channel])

    @property
    def prevents(self) -> bool:
        """Whether the fault lasts, and there is no alignment."""
        return self.fault.end > drawn_faults.DURATION_S and not self.ends_aligned

    @property
    def is_named(self) -> bool:
        return self.prevents and bool(self.named & BLAMING[self.fault.channel])


def outcome(case: tuple[Draw, int, Study]) -> Outcome:
    draw, seed, study = case
    faulty = draw(seed)
    settings = Settings.from_parameters(faulty.parameters | study.parameters)
    ticks = Ticks.of(at_each_tick(faulty.drive.samples, settings), faulty.drive.error)
    is_wrong = ticks.is_wrong & (ticks.stamps > (0 if faulty.fault.start else _GRACE_S))
    ending = bool(is_wrong[-1:].any()), ticks.ends_aligned, named([ticks.last])
    return Outcome(faulty.vehicle, faulty.fault, TICK_S * is_wrong.sum(), *ending)


_COUNTED: dict[str, Callable[[Outcome], bool]] = {
    "Wrong for over 5 s": lambda run: run.wrong_s > 5,
    "End aligned and wrong": lambda run: run.ends_wrong,
    "End aligned": lambda run: run.ends_aligned,
    "Blame a sound sensor": lambda run: run.blames_another,
    "Last, unaligned": lambda run: run.prevents,
    "Of those, named": lambda run: run.is_named,
}


def drawn(study: Study) -> Finding:
    """One fault a run, drawn at random."""
    seeds = study.seeds(250, "drawn")
    return _of_faults(study, drawn_faults.drawn, seeds, "Runs of 70 s with one drawn fault")


def faulty_days(study: Study) -> Finding:
    """The same faults, on the vehicles and the ground of drawn days."""
    seeds, title = study.seeds(100, "faulty days"), "The first 70 s of drawn days, with one fault"
    return _of_faults(study, drawn_faults.on_a_day, seeds, title)


def _of_faults(study: Study, draw: Draw, seeds: range, title: str) -> Finding:
    runs = study.map(outcome, [(draw, seed, study) for seed in seeds])
    groups = defaultdict(list)
    for run in sorted(runs, key=lambda each: each.fault.channel):
        groups[run.fault.channel].append(run)

    def counts(these: list[Outcome]) -> Array:
        return np.sum([[test(run) for test in _COUNTED.values()] for run in these], axis=0)

    rows = [
        {"Channel": name, "Runs": str(len(these))}
        | dict(zip(_COUNTED, map(str, counts(these)), strict=True))
        for name, these in (groups | {"all": runs}).items()
    ]
    wrong, ends_wrong, aligned, blamed = counts(runs)[:4] / len(runs)
    prevented, found = counts(runs)[4:]
    share = found / prevented if prevented else 1.0
    verdicts = [
        (study.is_rare(wrong, 0.02, len(runs)), f"at most 2% are wrong for over 5 s ({wrong:.1%})"),
        (
            study.is_rare(ends_wrong, 0.005, len(runs)),
            f"at most 0.5% end aligned and wrong ({ends_wrong:.1%})",
        ),
        (study.is_usual(aligned, 0.55, len(runs)), f"at least 55% end aligned ({aligned:.0%})"),
        (
            study.is_rare(blamed, 0.01, len(runs)),
            f"at most 1% end blaming a sound sensor ({blamed:.1%})",
        ),
        (
            study.is_usual(share, 0.8, max(prevented, 1)),
            f"at least 80% of those that last and prevent an alignment are named ({share:.0%})",
        ),
    ]
    notes = [
        f"`{draw.__name__}({seed})`: {run.vehicle}; {run.fault.channel}, {run.fault.kind}; "
        f"wrong for {run.wrong_s:g} s{', and at the end' * run.ends_wrong}"
        + f"; blames {', '.join(sorted(run.named))}"
        * run.blames_another
        for seed, run in zip(seeds, runs, strict=True)
        if run.wrong_s > 5 or run.ends_wrong or run.blames_another
    ]
    return Finding(title, rows, verdicts, notes[:40])


_ROUTES = [route.__name__ for route in scenes.ROUTES]
SOUND_SCENES = ("car", "pullaway", "rover", "boat", "drone", "skid", *_ROUTES)


def sound_case(scene: str, seed: int) -> Case:
    options, parameters = rightly_wired(scene, seed)
    if scene in _ROUTES:
        receiver = hardware.RECEIVERS[list(hardware.RECEIVERS)[seed % 3]]
        options, parameters = hardware.untidy(seed) | hardware.ROBOT | receiver, {}
    return Case(scene, options | {"duration": 45}, parameters)


def ticks_of(case: Case, parameters: dict[str, Any]) -> Ticks:
    drive = simulate(case.scene, **case.options)
    settings = Settings.from_parameters(case.parameters | parameters)
    return Ticks.of(at_each_tick(drive.samples, settings), drive.error)


def _sound(case: tuple[str, int, Study]) -> tuple[bool, float]:
    scene, seed, study = case
    ticks = ticks_of(sound_case(scene, seed), study.parameters)
    return ticks.is_disputed, ticks.first_aligned


def sound(study: Study) -> Finding:
    """Untidy but sound sensors, whose alignments should not be disputed."""
    rows, notes, count = [], [], 0
    for scene in study.chosen(SOUND_SCENES):
        seeds = study.seeds(10, scene, "sound")
        disputed, times = zip(*study.map(_sound, [(scene, s, study) for s in seeds]), strict=True)
        notes += [f"{scene}, {s}" for s, each in zip(seeds, disputed, strict=True) if each]
        count += len(seeds)
        rows.append(
            {
                "Scene": scene,
                "Aligned": f"{np.isfinite(times).sum()} of {len(seeds)}",
                "Median time, s": figure(float(np.median(times))),
                "Disputed": str(sum(disputed)),
            }
        )
    is_met = study.is_rare(len(notes) / count, 0.005, count)
    verdict = is_met, f"at most 0.5% have an alignment disputed ({len(notes)} of {count})"
    return Finding("Runs of 45 s with untidy but sound sensors", rows, [verdict], notes[:20])


def replayed(case: tuple[Path, Study]) -> Ticks:
    """As `swoba align` does it, against the reference beside the recording."""
    path, study = case
    reference = read_reference(path.parent / f"{path.stem}.reference.csv")
    with Replay(Selection(path), Settings.from_parameters(study.parameters)) as replay:
        return Ticks.of((result for _, result in replay.results(TICK_S)), reference.error)


def gazebo(study: Study) -> Finding:
    """Robots in gz-sim, whose physics is not our simulator's."""
    paths = sorted((folder().parent / "gazebo").glob("*.mcap"))
    rows, runs, blamed = [], {}, []
    for path, ticks in zip(paths, study.map(replayed, [(p, study) for p in paths]), strict=True):
        is_off = (abs(ticks.errors) > np.maximum(1, 4 * ticks.sigmas)).any(axis=1)
        off_s = TICK_S * (is_off & ticks.is_aligned).sum()
        is_faulty = path.stem == "turtle_noise_in_degrees"
        blamed.append(ticks.named - {"fix_jumps"} if is_faulty else ticks.named)
        runs[path.stem] = {"ends_rightly": ticks.ends_aligned or is_faulty, "off_s": float(off_s)}
        rows.append(
            {
                "Run": path.stem,
                "First aligned, s": figure(ticks.first_aligned),
                "Ends": ticks.codes[-1] or "aligned",
                "Over 1 deg and 4 sigma, s": f"{off_s:g}",
            }
        )
    target = "none is over 1 deg and 4 sigma off about any axis for more than 2 s"
    targets = {target: lambda run: run["off_s"] <= 2}
    found = Finding.of_each("Robots in Gazebo", rows or [{"Run": "none found"}], targets, runs)
    ends = bool(runs) and all(run["ends_rightly"] for run in runs.values())
    found.verdicts.append((ends, "each ends aligned, but the one with noise in degrees"))
    found.verdicts.append(none_named(blamed))
    return found


def city(study: Study) -> Finding:
    """Two cars in central Tokyo, with multipath and late wheels."""
    names, rows, verdicts = ("city_car", "city_car_late"), [], []
    cases = [(folder() / name, study) for name in names]
    runs = study.map(replayed, cases)
    for name, ticks in zip(names, runs, strict=True):
        difference = abs(ticks.errors[ticks.is_aligned, 2])
        ratio = difference / np.hypot(ticks.sigmas[ticks.is_aligned, 2], _CITY_REFERENCE_SIGMA_DEG)
        is_inside = bool(len(ratio) and ratio[0] <= 3)
        verdicts.append(
            (is_inside, f"{name} first aligns within 3 sigma, the reference's included")
        )
        rows.append(
            {
                "Recording": name,
                "First aligned, s": figure(ticks.first_aligned - ticks.stamps[0]),
                "First difference, deg": figure(difference[0] if len(ratio) else math.nan),
                "Aligned ticks": f"{ticks.is_aligned.mean():.0%}",
                "Worst, deg": figure(np.nanmax(difference) if len(ratio) else math.nan),
                "Disputed": "yes" if ticks.is_disputed else "no",
            }
        )
    return Finding("Two cars in a city", rows, [*verdicts, none_named(each.named for each in runs)])
