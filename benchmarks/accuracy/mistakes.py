"""The accuracy benchmark's sections on set-up mistakes: the true ones are named, and no others."""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from benchmarks import miswiring
from benchmarks.accuracy.simulated import Heading
from benchmarks.accuracy.study import Finding, Study, figure
from benchmarks.drives import simulate
from benchmarks.running import align, at_each_tick
from swoba_ros import Settings
from swoba_ros.result import Result
from swoba_ros.simulation import hardware

_OF_THE_IMU = "imu_axes", "imu_channel", "imu_spikes", "imu_rate"
# The codes that blame each channel.
BLAMING = {
    "gyroscope": {"gyro_units", "gyro_scale", *_OF_THE_IMU},
    "accelerometer": {
        "accel_units",
        "accel_negated",
        "accel_offset",
        "gravity_removed",
        *_OF_THE_IMU,
    },
    "wheels": {"odometry_mismatch"},
    "fixes": {"fix_frozen", "fix_jumps", "fix_mismatch", "clock_offset"},
    "velocity": {"velocity_ned", "velocity_body_frame", "velocity_mismatch", "clock_offset"},
}
MISTAKES = {"upside_down", "mounting"}.union(*BLAMING.values())
SENSORS = ("gyroscope", "accelerometer")


def named(results: Iterable[Result]) -> set[str]:
    """The mistakes that are named at any of these ticks."""
    notices = (each for result in results for each in (result.reason, *result.warnings) if each)
    return {notice.code for notice in notices} & MISTAKES


@dataclass(frozen=True)
class Slip:
    scene: str
    sensor: str
    axes: str
    seed: int
    is_untidy: bool


@dataclass(frozen=True)
class Ending:
    # The last tick's code, or "aligned"; the longest time aligned over 8 deg off, and if at last.
    code: str
    wrong_s: float
    ends_wrong: bool
    # With the advice followed: whether it is right, if it gave any.
    is_mended: bool | None


def slipped(slip: Slip) -> Ending:
    options = hardware.untidy(slip.seed) if slip.is_untidy else {"seed": slip.seed}
    true = simulate(slip.scene, **options, duration=40)
    drive, settings = miswiring.with_axes(true, **{slip.sensor: slip.axes}), Settings()
    wrong_s = longest_s = 0.0
    for result in at_each_tick(drive.samples, settings):
        is_wrong = result.state == "aligned" and abs(Heading.of(result.current, drive).error) > 8
        wrong_s = (wrong_s + 1 / settings.update_rate) * is_wrong
        longest_s = max(longest_s, wrong_s)
    is_mended = None
    if result.reason and result.reason.code == "imu_axes":
        advice = result.reason.settings
        # The very mistake undone gives the sound drive, which other sections cover.
        if not (is_mended := advice == {f"imu.{slip.sensor}_axes": slip.axes}):
            mended = align(drive.samples, Settings.from_parameters(advice))
            heading = Heading.of(mended.current, drive)
            is_mended = not named([mended]) and abs(heading.error) < 4 * heading.sigma
    code = result.reason.code if result.reason else "aligned"
    if code == "accel_negated" and _is_negation(slip):
        mended = align(drive.samples, Settings(imu_accelerometer_negated=True))
        heading = Heading.of(mended.current, drive)
        is_mended = mended.state == "aligned" and abs(heading.error) < 4 * heading.sigma
    return Ending(code, longest_s, is_wrong, is_mended)


def _is_negation(slip: Slip) -> bool:
    """The drone's accelerometer feels nothing along x and y, so to flip its z is to negate it."""
    return (slip.scene, slip.sensor, slip.axes) == ("drone", "accelerometer", "x y -z")


def axes(study: Study) -> Finding:
    """Each flip and each swap of one sensor's axes."""
    rows, notes, endings = [], [], []
    for scene in study.chosen(("car", "rover", "drone")):
        for sensor in SENSORS:
            slips = [
                Slip(scene, sensor, each, seed, bool(seed % 2))
                for each in miswiring.SLIPS
                for seed in study.seeds(2, scene, sensor, each)
            ]
            these = study.map(slipped, slips)
            endings += these
            counts = Counter(each.code for each in these).most_common()
            rows.append(
                {
                    "Scene, sensor": f"{scene}, {sensor}",
                    "Ends on": ", ".join(f"{code} {count}" for code, count in counts),
                    "Longest wrong, s": figure(max(each.wrong_s for each in these) or math.nan),
                }
            )
            notes += [
                f"{slip}: {ending}"
                for slip, ending in zip(slips, these, strict=True)
                if ending.wrong_s > 3 or ending.is_mended is False or _blames_another(ending)
            ]
    verdicts = [
        (not any(each.ends_wrong for each in endings), "no run ends wrongly aligned"),
        (max(each.wrong_s for each in endings) <= 3, "none is aligned 8 deg off for over 3 s"),
        (not any(map(_blames_another, endings)), "none ends on another mistake's code"),
        (all(each.is_mended is not False for each in endings), "the axes that are advised mend it"),
    ]
    title = "Runs of 40 s with one axis flipped or two swapped; every other one untidy"
    return Finding(title, rows, verdicts, notes[:20])


def _blames_another(ending: Ending) -> bool:
    return ending.code in MISTAKES - {"imu_axes"} and not ending.is_mended


def none_named(codes: Iterable[set[str]]) -> tuple[bool, str]:
    """The verdict on runs with nothing wrong, from what each has named."""
    counts = Counter(code for each in codes for code in each)
    found = ", ".join(f"{code} in {count}" for code, count in counts.items())
    return not counts, "no mistake is named at any tick" + (f"; but {found}" if found else "")


def rightly_wired(scene: str, seed: int) -> tuple[dict[str, Any], dict[str, Any]]:
    """Options for untidy sensors of every kind in turn, and the parameters."""
    receiver = [{}, {}, hardware.RECEIVERS["rtk"], hardware.RECEIVERS["plain"]][seed % 4]
    options = hardware.untidy(seed, hardware.FLAWS if seed % 3 == 0 else hardware.USUAL_FLAWS)
    is_on_wheels = scene not in ("boat", "drone")
    vehicle = ["any", "ground"][is_on_wheels and seed // 4 % 2]
    arm = np.random.default_rng(seed).normal(0, 0.4, 3)
    return options | receiver | {"lever_arm": arm}, {"vehicle": vehicle}


def _innocent(case: tuple[str, int, Study]) -> set[str]:
    scene, seed, study = case
    options, parameters = rightly_wired(scene, seed)
    drive = simulate(scene, **options, duration=30)
    settings = Settings.from_parameters(parameters | study.parameters)
    return named(at_each_tick(drive.samples, settings))


def innocent(study: Study) -> Finding:
    """Untidy sensors that are rightly wired."""
    scenes = [
        "car",
        "pullaway",
        "reversing",
        "rover",
        "boat",
        "drone",
        "circle",
        "pivot",
        "skid",
        "courier",
    ]
    rows, notes, codes = [], [], []
    for scene in study.chosen(scenes):
        seeds = study.seeds(12, scene, "innocent")
        these = study.map(_innocent, [(scene, seed, study) for seed in seeds])
        codes += these
        notes += [f"{scene}, {s}: {each}" for s, each in zip(seeds, these, strict=True) if each]
        rows.append({"Scene": scene, "Named": f"{sum(map(bool, these))} of {len(these)}"})
    title = "Runs of 30 s with untidy sensors that are rightly wired"
    return Finding(title, rows, [none_named(codes)], notes[:20])
