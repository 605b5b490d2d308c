"""The accuracy benchmark's sections on sensors as they come."""

import math
from collections.abc import Callable, Iterable

import numpy as np

from benchmarks.accuracy.simulated import MOVING, Case, Heading, Run, run
from benchmarks.accuracy.study import Finding, Study, figure, rms
from benchmarks.drives import simulate
from benchmarks.running import at_each_tick
from swoba_ros import Settings
from swoba_ros.simulation import hardware
from swoba_ros.simulation.hardware import RECEIVERS, USUAL_FLAWS

SCENES = (*MOVING, "circle")
# A hobby IMU may not show the heading on these within a minute.
_HARD = ("boat", "circle")


def over_sigma(headings: Iterable[Heading]) -> float:
    """The RMS of error over sigma, of those that were made."""
    ratios = [each.error / each.sigma for each in headings if each.time < math.inf]
    return rms(ratios) if ratios else math.nan


def _cells(title: str, name: str, runs: list[Run]) -> dict[str, str]:
    firsts = [each.first for each in runs if each.alignments]
    return {
        title: name,
        "Aligned": f"{len(firsts)} of {len(runs)}",
        "Median time, s": figure(float(np.median([each.first.time for each in runs]))),
        "First / sigma": figure(over_sigma(firsts)),
        "Outside 3 sigma": str(sum(first.outside for first in firsts)),
        "Worst, deg": figure(max((abs(first.error) for first in firsts), default=math.nan)),
        "Last / sigma": figure(over_sigma(each.final for each in runs)),
    }


def _runs(study: Study, scene: str, flaws: tuple[str, ...], full_size: int) -> list[Run]:
    seeds = study.seeds(full_size, scene, *flaws)
    return study.map(run, [Case(scene, hardware.untidy(s, flaws), study.parameters) for s in seeds])


def untidy(study: Study) -> Finding:
    """A hobby IMU and receiver, with no settings."""
    groups = {scene: _runs(study, scene, USUAL_FLAWS, 25) for scene in study.chosen(SCENES)}
    runs = [each for these in groups.values() for each in these]
    firsts = [each.first for each in runs if each.alignments]
    first, last = over_sigma(firsts), over_sigma(each.final for each in runs)
    inside = 1 - sum(each.outside for each in firsts) / max(len(firsts), 1)
    worst = max((abs(each.error) for each in firsts), default=0.0)
    easy = [bool(each.alignments) for each in runs if each.case.scene not in _HARD]
    aligns = np.mean(easy or 0)
    verdicts = [
        (
            study.is_within(first, 0.7, 1.2, len(firsts)),
            f"the first error is 0.7 to 1.2 times our sigma ({first:.2f})",
        ),
        (
            study.is_within(last, 0.7, 1.2, len(runs)),
            f"so is the last, aligned or not ({last:.2f})",
        ),
        (
            study.is_usual(inside, 0.99, len(firsts)),
            f"at least 99% first align within 3 sigma ({inside:.1%})",
        ),
        (worst <= 8, f"none first aligns more than 8 deg off (the worst: {worst:.1f})"),
        (
            study.is_usual(aligns, 0.85, len(easy)),
            f"boat and circle aside, at least 85% align ({aligns:.0%})",
        ),
    ]
    rows = [_cells("Scene", name, these) for name, these in (groups | {"all": runs}).items()]
    notes = [each.describe(each.first) for each in runs if abs(each.first.error) > 8]
    return Finding("Runs of 60 s with all five untidy errors", rows, verdicts, notes)


def flaws(study: Study) -> Finding:
    """Each untidy error alone."""
    groups = {
        flaw: [each for scene in study.chosen(SCENES) for each in _runs(study, scene, (flaw,), 2)]
        for flaw in USUAL_FLAWS
    }
    return _honesty(study, "Error", "The same scenes with one error each", groups)


def skid(study: Study) -> Finding:
    """A skid-steered robot with `vehicle: ground`."""
    sensors: dict[str, Callable[[int], dict[str, object]]] = {
        "tidy": lambda seed: {"seed": seed},
        "untidy": hardware.untidy,
        "untidy, RTK fixes": lambda seed: hardware.untidy(seed) | RECEIVERS["rtk"],
    }
    parameters = {"vehicle": "ground", **study.parameters}
    groups = {
        name: study.map(run, [Case("skid", of(s), parameters) for s in study.seeds(10, name)])
        for name, of in sensors.items()
    }
    return _honesty(study, "Sensors", "A robot whose course strays 9 deg from its heading", groups)


def _honesty(study: Study, title: str, heading: str, groups: dict[str, list[Run]]) -> Finding:
    ratios = {}
    for name, runs in groups.items():
        ratios[f"{name}, first"] = over_sigma(each.first for each in runs)
        ratios[f"{name}, last"] = over_sigma(each.final for each in runs)
    # A row in which none aligns has no first error.
    ratios = {name: ratio for name, ratio in ratios.items() if not math.isnan(ratio)}
    verdict = study.of_rows("error over our sigma", ratios, 0, 1.2, len(runs))
    return Finding(heading, [_cells(title, *group) for group in groups.items()], [verdict])


def seconds_outside(case: Case) -> tuple[float, bool]:
    """For how long aligned ticks are outside 4 sigma, and whether the run ends aligned."""
    drive, settings = (
        simulate(case.scene, **case.options),
        Settings.from_parameters(case.parameters),
    )
    results = list(at_each_tick(drive.samples, settings))
    aligned = [Heading.of(each.current, drive) for each in results if each.state == "aligned"]
    outside = sum(abs(each.error) > 4 * each.sigma for each in aligned)
    return outside / settings.update_rate, results[-1].state == "aligned"


def floating(scene: str, seed: int) -> Case:
    return Case(
        scene, hardware.untidy(seed, ["floating"]) | RECEIVERS["rtk"], {"vehicle": "ground"}
    )


def stepping(scene: str, seed: int) -> Case:
    return Case(scene, hardware.untidy(seed, ["latency_step"]), {})


def spells(study: Study) -> Finding:
    """RTK that floats for 6 s in every 15, and a latency that steps by 0.2 s."""
    kinds = {floating: ("rover", "pivot", "car"), stepping: ("rover", "drone", "car", "boat")}
    rows, met = [], True
    for kind, scenes in kinds.items():
        for scene in study.chosen(scenes):
            cases = [kind(scene, seed) for seed in study.seeds(4, scene, kind.__name__)]
            outside_s, ends_aligned = zip(*study.map(seconds_outside, cases), strict=True)
            met &= max(outside_s) <= 2 and all(ends_aligned)
            rows.append(
                {
                    "Error, scene": f"{kind.__name__}, {scene}",
                    "Ends aligned": f"{sum(ends_aligned)} of {len(cases)}",
                    "Longest outside 4 sigma, s": f"{max(outside_s):.1f}",
                }
            )
    verdict = met, "each run ends aligned, with at most 2 s of aligned ticks outside 4 sigma"
    return Finding("RTK that floats, and a latency that steps", rows, [verdict])
