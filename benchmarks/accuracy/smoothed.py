"""The accuracy benchmark's sections on `swoba smooth`."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.transform import Rotation

from benchmarks.accuracy import peers, recorded
from benchmarks.accuracy.study import UNKNOWN, Finding, Study, figure, rms
from benchmarks.drives import Drive, simulate
from benchmarks.running import at_each_tick, smoothed
from swoba_ros import Settings
from swoba_ros.inputs.samples import Samples
from swoba_ros.navigation.rotations import Array
from swoba_ros.recordings.reference import Reference
from swoba_ros.sensor_model import GRADES
from swoba_ros.simulation import hardware, scenes
from swoba_ros.tools.in_memory import SLACK_S


def after_standing(time: Array) -> scenes.Course:
    """The car, after 30 s at rest."""
    velocity, rpy = scenes.car(scenes.ramp(time, 30))
    return velocity * scenes.step(time, 30, 6)[:, None], rpy


SCENES = {"car": "car", "rover": "rover", "drone": "drone", "standing first": after_standing}


@dataclass(frozen=True)
class Comparison:
    """Heading errors and sigmas in degrees, at the ticks where the live estimate is aligned."""

    live: Array
    smooth: Array
    sigma: Array
    # The smoother's at the first sample; and its share of aligned samples.
    first: float
    first_sigma: float
    share: float


def compared(samples: Samples, settings: Settings, truth: Reference) -> Comparison:
    live = [r.current for r in at_each_tick(samples, settings) if r.state == "aligned"]
    rows = smoothed(samples, settings)
    at = np.searchsorted(rows.stamp, [each.stamp - SLACK_S for each in live]).astype(int)
    some = rows[np.append(0, at)]
    attitudes = np.where(np.isnan(some.of_base), np.eye(3), some.of_base)
    errors = np.degrees(truth.errors(some.stamp, attitudes)[:, 2])
    sigmas = np.degrees(np.sqrt(some.base_covariance[:, 2, 2]))
    of_live = np.degrees([truth.error(each)[2] for each in live])
    return Comparison(of_live, errors[1:], sigmas[1:], errors[0], sigmas[0], rows.is_aligned.mean())


def truth_of(drive: Drive) -> Reference:
    return Reference(drive.imu_stamps, Rotation.from_matrix(drive.enu_from_base).as_quat())


def simulated(case: tuple[str, int, bool, Study]) -> Comparison:
    scene, seed, is_untidy, study = case
    options = hardware.untidy(seed) if is_untidy else {"seed": seed}
    drive = simulate(SCENES[scene], duration=150, **options)
    return compared(drive.samples, Settings.from_parameters(study.parameters), truth_of(drive))


def smoothing(study: Study) -> Finding:
    """Drives of 150 s, smoothed and live."""
    rows, verdicts = [], []
    for sensors in "tidy", "untidy":
        groups = {
            scene: study.map(
                simulated,
                [(scene, s, sensors == "untidy", study) for s in study.seeds(8, scene, sensors)],
            )
            for scene in study.chosen(SCENES)
        }
        groups["all"] = [each for runs in groups.values() for each in runs]
        for name, runs in groups.items():
            live, smooth, sigma = (
                np.concatenate([getattr(each, part) for each in runs])
                for part in ("live", "smooth", "sigma")
            )
            figures = {
                "Live": rms(live),
                "Smoothed": rms(smooth),
                "Ratio": rms(smooth) / rms(live),
                "Smoothed / sigma": rms(smooth) / rms(sigma),
                "First sample": rms([each.first for each in runs]),
                "First / sigma": rms([each.first / each.first_sigma for each in runs]),
            }
            rows.append(
                {"Scene, sensors": f"{name}, {sensors}"}
                | {key: figure(value) for key, value in figures.items()}
                | {"Aligned": f"{np.mean([each.share for each in runs]):.0%}"}
            )
        # A drive has at least a few independent stretches.
        count = 3 * len(runs)
        verdicts += [
            (
                study.is_within(figures["Ratio"], 0, 0.65, count),
                f"{sensors}: the error is at most 0.65 times the live one",
            ),
            (
                study.is_within(figures["Smoothed / sigma"], 0.8, 1.2, count),
                f"{sensors}: it is 0.8 to 1.2 times its sigma",
            ),
            (all(e.first_sigma < 2 for e in runs), f"{sensors}: each first sample is aligned"),
        ]
    return Finding(
        "RMS heading error in degrees over 150 s, where the live one is aligned", rows, verdicts
    )


def _recorded(case: tuple[str, Study]) -> dict[str, float]:
    name, study = case
    recording, settings = recorded.recording_of(name), Settings.from_parameters(study.parameters)
    samples = recording.samples.between(-math.inf, recording.reference.stamps[-1])
    both = compared(samples, settings, recording.reference)
    figures = {"Live": both.live, "Smoothed": both.smooth, "GTSAM": np.array([math.nan])}
    if study.gtsam:
        figures["GTSAM"] = _by_gtsam(samples, settings, recording)
    return {
        key: math.sqrt(np.nanmean(v**2)) if np.isfinite(v).any() else math.nan
        for key, v in figures.items()
    }


def _by_gtsam(samples: Samples, settings: Settings, recording: recorded.Recording) -> Array:
    """Its biases are constant, so it smooths a minute at a time, from our answer at its end."""
    results = [each for each in at_each_tick(samples, settings) if each.state == "aligned"]
    ends, differences = results[::-1][:: round(60 * settings.update_rate)], []
    for result in ends:
        assert result.current and result.refinement
        end, noise = result.current.stamp, result.refinement.noise
        learned = {key: value for key, value in noise.items() if key in vars(GRADES["consumer"])}
        stamps, attitudes = peers.smoothed_throughout(
            samples.between(end - 60, end + SLACK_S),
            result.current,
            result.refinement.sensors,
            replace(GRADES["consumer"], **learned),
            lever_arm=(np.zeros(3), UNKNOWN[0]),
            time_offset=(0.0, UNKNOWN[1]),
        )
        errors = recording.reference.errors(stamps, attitudes)[stamps >= results[0].current.stamp]
        differences += np.degrees(errors[:, 2]).tolist()
    return np.array(differences)


def hindsight(study: Study) -> Finding:
    """Each whole recording, smoothed and live."""
    names = study.chosen(recorded.RECORDINGS)
    figures = dict(zip(names, study.map(_recorded, [(name, study) for name in names]), strict=True))
    figures["median"] = {
        key: float(np.median([each[key] for each in figures.values()])) for key in figures[names[0]]
    }
    rows = [
        {"Recording": name} | {k: figure(v) for k, v in each.items()}
        for name, each in figures.items()
    ]
    is_closer = figures["median"]["Smoothed"] < figures["median"]["Live"]
    title = "RMS heading difference from the reference in degrees, from the live alignment on"
    return Finding(title, rows, [(is_closer, "in the median, the smoothed heading is the closer")])
