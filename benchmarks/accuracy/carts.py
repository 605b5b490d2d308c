"""The accuracy benchmark's section on a real cart with RTK fixes."""

from __future__ import annotations

import math
from functools import lru_cache
from itertools import pairwise

import numpy as np

from benchmarks.accuracy import recorded
from benchmarks.accuracy.recorded import Recording
from benchmarks.accuracy.study import Finding, Study, figure
from swoba_ros import Settings
from swoba_ros.analysis.in_memory import SLACK_S, align, load, replay
from swoba_ros.recordings.reference import read_reference
from swoba_ros.recordings.replay import Selection

# The topics of each, and the seconds at which it moves.
CARTS = {
    "cart.db3": ({"imu": "/imu/data", "fix": "/fix"}, range(8, 120)),
    "cart_wheels": ({}, range(10, 125)),
}
_REFERENCE_SIGMA_DEG = 2.0
Trial = tuple[str, dict[str, object]]


@lru_cache(maxsize=1)
def _cart(name: str) -> Recording:
    samples, _ = load(Selection(recorded.FOLDER / name, CARTS[name][0]), Settings())
    reference = read_reference(recorded.FOLDER / f"{name.removesuffix('.db3')}.reference.csv")
    return Recording(samples, reference, _REFERENCE_SIGMA_DEG)


def cold_start(case: tuple[Trial, float]) -> tuple[float, float]:
    """The time to the first alignment within 20 s, and its difference from the reference."""
    (name, parameters), start = case
    cart = _cart(name)
    begins = cart.samples.imu.stamp[0] + start
    samples = cart.samples.between(begins - SLACK_S, begins + 20)
    first = align(samples, Settings.from_parameters(parameters)).first_aligned
    return (first.stamp - begins, abs(cart.compared(first)[0])) if first else (math.inf, 0.0)


def withdrawals(trial: Trial) -> list[str]:
    """The code of each alignment that is taken back in the whole recording."""
    settings = Settings.from_parameters(trial[1])
    results = replay(_cart(trial[0]).samples, settings, 1 / settings.update_rate)
    return [b.reason.code for a, b in pairwise(results) if b.reason and not a.reason]


def carts(study: Study) -> Finding:
    """Cold starts of 20 s at every second in motion, with RTK fixes alone."""
    rows, worst, least_share, codes = [], 0.0, 1.0, []
    for name in study.chosen(CARTS):
        for vehicle in "any", "ground", "forward":
            trial = name, {"vehicle": vehicle, **study.parameters}
            cases = [(trial, float(start)) for start in CARTS[name][1][: study.runs]]
            times, differences = np.transpose(study.map(cold_start, cases))
            codes += (withdrawn := withdrawals(trial))
            worst = max(worst, differences.max())
            if vehicle == "ground":
                least_share = min(least_share, np.isfinite(times).mean())
            rows.append(
                {
                    "Recording, vehicle": f"{name}, {vehicle}",
                    "Aligned": f"{np.isfinite(times).sum()} of {len(times)}",
                    "Median time, s": figure(float(np.median(times))),
                    "Worst, deg": figure(differences.max() or math.nan),
                    "Withdrawn": ", ".join(withdrawn) or "never",
                }
            )
    verdicts = [
        (worst <= 10, f"none first aligns more than 10 deg off (the worst: {worst:.1f})"),
        (least_share >= 0.85, f"with ground, at least 85% align ({least_share:.0%})"),
        (set(codes) <= {"low_excitation"}, "only a sigma that has grown withdraws an alignment"),
    ]
    return Finding("Cold starts of 20 s on a cart with RTK fixes", rows, verdicts)
