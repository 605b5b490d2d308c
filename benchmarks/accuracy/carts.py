"""The accuracy benchmark's section on a real cart with RTK fixes."""

import math
from functools import lru_cache
from itertools import pairwise

import numpy as np

from benchmarks.accuracy.mistakes import named, none_named
from benchmarks.accuracy.public_data import folder
from benchmarks.accuracy.recorded import Recording
from benchmarks.accuracy.study import Finding, Study, figure
from benchmarks.running import at_each_tick
from swoba_ros import Settings
from swoba_ros.navigation.rotations import Array
from swoba_ros.recordings.reference import read_reference
from swoba_ros.recordings.replay import Selection
from swoba_ros.result import Result
from swoba_ros.tools.in_memory import SLACK_S, load

# The topics of each, and the seconds at which it moves.
CARTS = {
    "cart.db3": ({"imu": "/imu/data", "fix": "/fix"}, range(8, 120, 4)),
    "cart_wheels": ({}, range(10, 125, 4)),
}
_REFERENCE_SIGMA_DEG = 2.0
# A recording, the parameters, and whether its odometry is used.
Trial = tuple[str, dict[str, object], bool]


@lru_cache(maxsize=1)
def _cart(name: str, with_odometry: bool) -> Recording:
    topics = CARTS[name][0] | ({} if with_odometry else {"odometry": "none"})
    samples, _ = load(Selection(folder() / name, topics), Settings())
    reference = read_reference(folder() / f"{name.removesuffix('.db3')}.reference.csv")
    return Recording(samples, reference, _REFERENCE_SIGMA_DEG)


def cold_start(case: tuple[Trial, float]) -> tuple[float, float, set[str]]:
    """The time to the first alignment, its difference, and the mistakes that are named."""
    (name, parameters, with_odometry), start = case
    cart = _cart(name, with_odometry)
    begins = cart.samples.imu.stamp[0] + start
    samples = cart.samples.between(begins - SLACK_S, begins + (60 if with_odometry else 20))
    results = list(at_each_tick(samples, Settings.from_parameters(parameters)))
    if (first := results[-1].first_aligned) is None:
        return math.inf, 0.0, named(results)
    return first.stamp - begins, abs(cart.compared(first)[0]), named(results)


def whole(trial: Trial) -> list[Result]:
    return list(at_each_tick(_cart(trial[0], trial[2]).samples, Settings.from_parameters(trial[1])))


def withdrawals(results: list[Result]) -> list[str]:
    """The code of each alignment that is taken back."""
    return [b.reason.code for a, b in pairwise(results) if b.reason and not a.reason]


def _measured(
    study: Study, title: str, trial: Trial, codes: list[set[str]]
) -> tuple[dict[str, str], Array, Array]:
    """A row of the table, and each cold start's time and difference. It adds to `codes`."""
    cases = [(trial, float(start)) for start in study.spread(CARTS[trial[0]][1])]
    starts, results = study.map(cold_start, cases), whole(trial)
    times, differences = np.transpose([each[:2] for each in starts])
    codes += [named(results), *(each[2] for each in starts)]
    row = {
        "Recording": f"{trial[0]}, {title}",
        "Aligned": f"{np.isfinite(times).sum()} of {len(times)}",
        "Median time, s": figure(float(np.median(times))),
        "Longest, s": figure(times.max()),
        "Worst, deg": figure(differences.max() or math.nan),
        "Withdrawn": ", ".join(withdrawals(results)) or "never",
    }
    return row, times, differences


def carts(study: Study) -> Finding:
    """Cold starts of 20 s at every fourth second in motion, with RTK fixes."""
    rows, worst, least_share, mistakes = [], 0.0, 1.0, []
    for name in study.chosen(CARTS):
        for vehicle in "any", "ground", "forward":
            trial = name, {"vehicle": vehicle, **study.parameters}, False
            row, times, differences = _measured(study, vehicle, trial, mistakes)
            rows.append(row)
            worst = max(worst, differences.max())
            if vehicle == "ground":
                least_share = min(least_share, np.isfinite(times).mean())
    trial = "cart_wheels", study.parameters, True
    row, times, differences = _measured(study, "odometry", trial, mistakes)
    codes = {code for each in (*rows, row) for code in each["Withdrawn"].split(", ")}
    verdicts = [
        (worst <= 10, f"none first aligns more than 10 deg off (the worst: {worst:.1f})"),
        (
            study.is_usual(least_share, 0.85, len(times)),
            f"with ground, at least 85% align ({least_share:.0%})",
        ),
        (
            codes <= {"never", "low_excitation"},
            "only a sigma that has grown withdraws an alignment",
        ),
        (
            times.max() < math.inf and study.is_median_under(times, 7) and differences.max() <= 6,
            "with odometry all align, in a median of at most 7 s, and none more than 6 deg off",
        ),
        none_named(mistakes),
    ]
    return Finding(
        "Cold starts on a cart with RTK fixes: of 20 s, and with odometry of 60 s",
        [*rows, row],
        verdicts,
    )
