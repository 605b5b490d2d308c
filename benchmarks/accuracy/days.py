"""The accuracy benchmark's sections on drawn days: slopes, waves, stops and outages."""

import math
from collections import defaultdict
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from benchmarks.accuracy.integrity import TICK_S, Ticks
from benchmarks.accuracy.study import Finding, Study, figure, rms
from benchmarks.drives import simulate
from benchmarks.running import at_each_tick
from swoba_ros import Settings
from swoba_ros.inputs.samples import FixSamples, VelocitySamples
from swoba_ros.simulation.days import RECEIVERS, Day


def ticks_of(day: Day, parameters: dict[str, Any], **options: Any) -> Ticks:
    drive = simulate(day.scene, **day.options | options)
    settings = Settings.from_parameters(day.transforms | parameters)
    return Ticks.of(at_each_tick(drive.samples, settings), drive.error)


@dataclass(frozen=True)
class Outcome:
    vehicle: str
    first_aligned_s: float
    # Of the ticks from then on.
    aligned_share: float
    wrong_s: float
    last_over_sigma: float
    named: set[str]


def outcome(case: tuple[int, Study]) -> Outcome:
    seed, study = case
    ticks = ticks_of(day := Day.drawn(seed), study.parameters)
    since = ticks.is_aligned[ticks.stamps >= ticks.first_aligned]
    return Outcome(
        day.vehicle,
        ticks.first_aligned,
        float(since.mean()) if len(since) else math.nan,
        TICK_S * int(ticks.is_wrong.sum()),
        float(ticks.errors[-1, 2] / ticks.sigmas[-1, 2]),
        ticks.named,
    )


def days(study: Study) -> Finding:
    """Sound sensors on drawn vehicles and ground, with a stop and perhaps an outage."""
    seeds = study.seeds(150, "days")
    runs = study.map(outcome, [(seed, study) for seed in seeds])
    groups = defaultdict(list)
    for run in sorted(runs, key=lambda each: each.vehicle):
        groups[run.vehicle].append(run)
    rows = [
        {
            "Vehicle": name,
            "Days": str(len(these)),
            "Align": str(sum(run.first_aligned_s < math.inf for run in these)),
            "Median time, s": figure(float(np.median([run.first_aligned_s for run in these]))),
            "Lose it for over 5%": str(sum(run.aligned_share < 0.95 for run in these)),
            "Wrong for over 5 s": str(sum(run.wrong_s > 5 for run in these)),
            "Last / sigma": figure(rms([run.last_over_sigma for run in these])),
        }
        for name, these in (groups | {"all": runs}).items()
    ]
    wrong, blaming = np.mean([run.wrong_s > 5 for run in runs]), sum(bool(r.named) for r in runs)
    keeps = [run.aligned_share >= 0.95 for run in runs if run.first_aligned_s < math.inf]
    share = np.mean(keeps or 0)
    verdicts = [
        (study.is_rare(wrong, 0.02, len(runs)), f"at most 2% are wrong for over 5 s ({wrong:.1%})"),
        (not blaming, f"none blames a sensor at any tick ({blaming} do)"),
        (
            study.is_usual(share, 0.95, len(keeps)),
            f"95% of those that align keep it for 95% of the time ({share:.0%})",
        ),
    ]
    notes = [
        f"`Day.drawn({seed})`: {run}"
        for seed, run in zip(seeds, runs, strict=True)
        if run.wrong_s > 5 or run.named or run.aligned_share < 0.95
    ]
    return Finding("Drawn days of three to seven minutes", rows, verdicts, notes[:40])


def _with_each_input(case: tuple[int, Study]) -> list[tuple[float, float]]:
    """The time to align and the last sigma: with both, with the fixes, and with the velocity."""
    seed, study = case
    day = Day.drawn(seed)
    drive = simulate(day.scene, **day.options | RECEIVERS["rtk and velocity"] | {"duration": 60})
    place = {"latitude_deg": float(drive.latitude_deg[0])}
    settings = Settings.from_parameters(day.transforms | place | study.parameters)
    both = drive.samples
    inputs = both, replace(both, velocities=VelocitySamples()), replace(both, fixes=FixSamples())
    runs = [Ticks.of(at_each_tick(each, settings), drive.error) for each in inputs]
    return [(ticks.first_aligned, ticks.sigmas[-1, 2]) for ticks in runs]


def both(study: Study) -> Finding:
    """RTK fixes and a velocity together, against each alone."""
    runs = study.map(_with_each_input, [(seed, study) for seed in study.seeds(30, "both")])
    medians = np.median(runs, axis=0)
    rows = [
        {"Input": name, "Median time, s": figure(time_s), "Median last sigma, deg": figure(sigma)}
        for name, (time_s, sigma) in zip(("Both", "Fixes", "Velocity"), medians, strict=True)
    ]
    time_s, sigma = medians[0] / medians[1:].min(axis=0)
    verdicts = [
        (time_s <= 1, f"both align no later than the better alone ({time_s:.2f} times)"),
        (sigma <= 1, f"and end with no larger a sigma ({sigma:.2f} times)"),
    ]
    return Finding("The first minute of drawn days, with an RTK receiver", rows, verdicts)
