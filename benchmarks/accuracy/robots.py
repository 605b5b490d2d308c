"""The accuracy benchmark's sections on slow robots with odometry, all with no settings."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import cycle
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from benchmarks.accuracy.planar_bound import planar_bound
from benchmarks.accuracy.simulated import Heading
from benchmarks.accuracy.study import Finding, Study, figure, rms
from benchmarks.drives import Drive, simulate
from benchmarks.running import align
from swoba_ros import Settings
from swoba_ros.navigation.rotations import Array, from_rpy, to_rotation_vector, to_rpy
from swoba_ros.simulation import Setup, scenes
from swoba_ros.simulation.hardware import RECEIVERS, ROBOT
from swoba_ros.tools.in_memory import replay

ROUTES = tuple(route.__name__ for route in scenes.ROUTES)
SQUARE = [np.degrees(to_rpy(turn)) for turn in Rotation.create_group("O").as_matrix().round()]
MOUNTINGS = [*SQUARE, np.array([0.0, 0.0, 30.0])]


def robot(receiver: str, **options: Any) -> dict[str, Any]:
    return {**ROBOT, **RECEIVERS[receiver], "duration": 90, **options}


@dataclass(frozen=True)
class Trip:
    first: Heading
    final: Heading
    # The largest of the mounting's three errors, in its sigmas.
    mounting_sigmas: float


def trip(case: tuple[str, dict[str, Any], Study]) -> Trip:
    route, options, study = case
    drive = simulate(route, **options)
    result = align(drive.samples, Settings.from_parameters(study.parameters))
    sigmas = math.inf
    if found := result.refinement and result.refinement.odometry:
        true = from_rpy(np.radians(drive.mounting_rpy_deg))
        error_deg = np.degrees(to_rotation_vector(found.base_from_imu @ true.T))
        sigmas = float(np.abs(error_deg / found.mounting_sigma_deg).max())
    return Trip(Heading.of(result.first_aligned, drive), Heading.of(result.current, drive), sigmas)


def routes(study: Study) -> Finding:
    """Four routes with three receivers, beside the bound."""
    return _beside_the_bound(study, [np.zeros(3)], 10, "with odometry")


def mountings(study: Study) -> Finding:
    """The same with the IMU in each right-angle mounting in turn, and turned 30 deg."""
    return _beside_the_bound(study, MOUNTINGS, 6, "with odometry, and the IMU in 25 mountings")


def _beside_the_bound(study: Study, mounted: list[Array], runs: int, title: str) -> Finding:
    rows, sigmas, in_time, over_bound, over_sigma = [], [], {}, {}, {}
    # Each row goes on with the mountings where the last left off.
    in_turn = cycle(mounted)
    for route in study.chosen(ROUTES):
        for receiver in study.chosen(RECEIVERS):
            name = f"{route}, {receiver}"
            options = [
                robot(receiver, seed=seed, mounting_rpy_deg=next(in_turn))
                for seed in study.seeds(runs, route, receiver, title)
            ]
            trips = study.map(trip, [(route, each, study) for each in options])
            sigmas += [each.mounting_sigmas for each in trips]
            bound = planar_bound(route, Setup(**robot(receiver)))
            least, earliest_s = bound.heading_deg(90), bound.time_to(2) - scenes.ROUTE_STANDING_TIME
            error = rms([each.final.error for each in trips])
            over_bound[name] = error / max(least, 0.3)
            over_sigma[name] = error / rms([each.final.sigma for each in trips])
            times_s = [each.first.time - scenes.ROUTE_STANDING_TIME for each in trips]
            allowed_s = 4 if receiver == "rtk" else 2.5 * earliest_s + 5 if least < 1 else math.inf
            in_time[name] = np.array(times_s) <= allowed_s
            figures = {
                "Ours": error,
                "Bound": least,
                "Ours / sigma": over_sigma[name],
                "Aligned, s": np.median(times_s),
                "Bound at 2 deg, s": earliest_s,
                "Limit, s": allowed_s if allowed_s < math.inf else math.nan,
            }
            rows.append(
                {"Route, receiver": name, "Runs": str(len(trips))}
                | {k: figure(v) for k, v in figures.items()}
            )
    verdicts = [
        study.of_rows(
            "error over the bound, taken as 0.3 deg or more,", over_bound, 0, 1.5, len(trips)
        ),
        study.of_rows("error over our sigma", over_sigma, 0.7, 1.2, len(trips)),
        study.of_medians("the median time is within its limit", in_time),
    ]
    # Each of three errors is outside by chance in 0.3% of runs.
    inside = np.mean(np.array(sigmas) <= 3)
    verdicts.append(
        (
            study.is_usual(inside, 0.98, len(sigmas)),
            f"98% of mountings are within 3 of their sigmas ({inside:.1%})",
        )
    )
    return Finding(f"RMS heading error after 90 s in degrees, {title}", rows, verdicts)


def _during(drive: Drive, random: np.random.Generator, longest_s: float) -> Array:
    start = random.uniform(3, 12)
    stamps = drive.odometry.stamp
    return (stamps > start) & (stamps < start + random.uniform(1, longest_s))


def slipping(drive: Drive, random: np.random.Generator) -> None:
    for _ in range(3):
        drive.odometry.velocity_base[_during(drive, random, 2)] *= random.uniform(1.1, 1.6)


def spinning(drive: Drive, random: np.random.Generator) -> None:
    drive.odometry.velocity_base[_during(drive, random, 6), 0] += random.uniform(0.3, 1.5)


def carried(drive: Drive, random: np.random.Generator) -> None:
    """Or with its wheels locked: it moves, and they say that it does not."""
    drive.odometry.array[_during(drive, random, 10), 1:5] = 0.0


def in_world_axes(drive: Drive, random: np.random.Generator) -> None:
    odometry = drive.odometry
    yaw = np.array([to_rpy(drive.attitude(stamp))[2] for stamp in odometry.stamp])
    turned = odometry.velocity_base[:, 0] * np.exp(1j * (yaw - yaw[0] * random.integers(2)))
    odometry.velocity_base[:, :2] = np.column_stack([turned.real, turned.imag])


def negated(drive: Drive, random: np.random.Generator) -> None:
    drive.odometry.velocity_base *= -1
    drive.odometry.yaw_rate *= random.choice([-1, 1])


def in_another_unit(drive: Drive, random: np.random.Generator) -> None:
    drive.odometry.velocity_base *= random.choice([3.6, 2.237, 100, 1000, 0.5])


def commanded(drive: Drive, random: np.random.Generator) -> None:
    """The robot follows its commands late, and they come in steps."""
    odometry = drive.odometry
    ahead = odometry.stamp + random.uniform(0.3, 1.0)
    speed, rate = (
        np.interp(np.floor(ahead), odometry.stamp, values)
        for values in (odometry.velocity_base[:, 0], odometry.yaw_rate)
    )
    odometry.velocity_base[:, 0], odometry.yaw_rate = speed.round(1), rate.round(1)


FAULTS: dict[str, Callable[[Drive, np.random.Generator], None]] = {
    fault.__name__: fault
    for fault in (slipping, spinning, carried, in_world_axes, negated, in_another_unit, commanded)
}


def faulty(fault: str, seed: int, duration: float = 40) -> tuple[Drive, dict[str, Any]]:
    """A drive with this fault, on the routes and receivers in turn, and its parameters."""
    route, receiver = ROUTES[seed % 4], list(RECEIVERS)[seed // 4 % 3]
    drive = simulate(route, **robot(receiver, seed=seed, duration=duration))
    drive = replace(drive, odometry=drive.odometry.copy())
    FAULTS[fault](drive, np.random.default_rng(seed))
    # Backing off with the wrong sign is driving off with the IMU reversed: no data can tell.
    is_told = seed // 12 % 2 or (fault, route) == ("negated", "undock")
    return drive, {"imu.mounting_rpy_deg": 0} if is_told else {}


def _alignments(case: tuple[str, int, Study]) -> tuple[list[float], bool]:
    """The heading error of each alignment, and whether the odometry ends up named."""
    fault, seed, study = case
    drive, parameters = faulty(fault, seed)
    results = list(
        replay(drive.samples, Settings.from_parameters(parameters | study.parameters), 10)
    )
    found = {e.stamp: e for r in results for e in (r.first_aligned, r.last_aligned) if e}
    is_named = any(warning.code == "odometry_mismatch" for warning in results[-1].warnings)
    return [abs(Heading.of(each, drive).error) for each in found.values()], is_named


def faults(study: Study) -> Finding:
    """Wheels that slip, spin or are carried, and odometry that is wired wrongly."""
    rows, notes, worst = [], [], 0.0
    for fault in study.chosen(FAULTS):
        seeds = study.seeds(24, fault)
        errors, named = zip(
            *study.map(_alignments, [(fault, s, study) for s in seeds]), strict=True
        )
        worsts = [max(each, default=0.0) for each in errors]
        notes += [
            f"`faulty({fault!r}, {s})`: {e:.1f} deg off"
            for s, e in zip(seeds, worsts, strict=True)
            if e > 8
        ]
        worst = max(worst, *worsts)
        rows.append(
            {
                "Odometry": fault.replace("_", " "),
                "Aligned": f"{sum(map(bool, errors))} of {len(seeds)}",
                "Named": str(sum(named)),
                "Worst, deg": figure(max(worsts) or math.nan),
            }
        )
    verdict = worst <= 8, f"no alignment is more than 8 deg off (the worst: {worst:.1f})"
    return Finding("Runs of 40 s with faulty odometry", rows, [verdict], notes[:20])
