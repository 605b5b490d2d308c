"""The accuracy benchmark's section on `swoba calibrate`."""

import math

import numpy as np

from benchmarks.accuracy.study import Finding, Study, figure
from benchmarks.drives import simulate
from benchmarks.running import align
from swoba_ros import Settings
from swoba_ros.sensor_model import GRADES
from swoba_ros.tools.calibration import NOISE_DENSITIES, calibrate

_GRADES, _START_S = ("consumer", "industrial", "tactical"), 100.0


def calibration_errors(seed: int) -> list[float]:
    """In percent, cm and ms; and the seconds to align in motion, without and with the result."""
    grade = _GRADES[(seed - 1) % 3]
    options = {"duration": 240, "lever_arm": (0.8, -0.5, 0.3), "gnss_delay": 0.2}
    drive = simulate("slalom", seed=seed, grade=grade, **options)
    result = calibrate(drive.samples, Settings())
    found = {name: each.value for name, each in result.found.items()}
    ratios = [found[name] / getattr(GRADES[grade], name[4:]) for name in NOISE_DENSITIES]
    known = {name: found[name] for name in (*NOISE_DENSITIES, "gnss.lever_arm", "gnss.time_offset")}
    known["gnss.time_offset"] = float(known["gnss.time_offset"])
    known["gnss.time_offset_sigma"] = float(result.found["gnss.time_offset"].sigma)
    in_motion = drive.samples.between(_START_S, _START_S + 60)
    firsts = [
        align(in_motion, Settings.from_parameters(each)).first_aligned for each in ({}, known)
    ]
    return [
        100 * np.abs(np.array(ratios) - 1).max(),
        100 * np.abs(found["gnss.lever_arm"] - drive.lever_arm)[:2].max(),
        1000 * abs(found["gnss.time_offset"] - drive.time_offset),
        *(first.stamp - _START_S if first else math.inf for first in firsts),
    ]


def calibration(study: Study) -> Finding:
    """What `swoba calibrate` finds on a slalom, with each grade in turn."""
    seeds = range(10 + study.seed, 10 + study.seed + study.size(6))
    errors = np.array(study.map(calibration_errors, seeds))
    names = "Noise density, %", "Level lever arm, cm", "Time offset, ms"
    names = *names, "Aligned without, s", "With noise, arm and offset set, s"
    rows = [
        {"Seed, grade": f"{seed}, {_GRADES[(seed - 1) % 3]}"}
        | dict(zip(names, map(figure, row), strict=True))
        for seed, row in zip(seeds, errors, strict=True)
    ]
    is_near = bool((errors[:, :3] < (10, 5, 10)).all())
    verdict = is_near, "the largest errors are under 10%, 5 cm and 10 ms"
    return Finding("Calibration from a slalom of 240 s", rows, [verdict])
