"""The error model's inputs from a recording, as in the paper's field test (its section V).

Noise comes from the stretches at rest. Biases, lever arm and time offset come from the aligner.
"""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from swoba_ros.errors import InputError
from swoba_ros.inputs.samples import ImuSamples, Samples
from swoba_ros.navigation import earth
from swoba_ros.navigation.rotations import Array
from swoba_ros.recordings.replay import Progress
from swoba_ros.result import Refinement
from swoba_ros.sensor_model import SensorModel
from swoba_ros.settings import Settings
from swoba_ros.tools import allan
from swoba_ros.tools.in_memory import replay
from swoba_ros.tools.rest_stretches import SHORTEST_REST_S, stretches_at_rest
from swoba_ros.tuning import Mounting

_COLUMNS = {"gyroscope": "angular_rate", "accelerometer": "specific_force"}
# Over less than this, a rising Allan curve is the vehicle's sway or the sensor's warming up.
_SHORTEST_FOR_DRIFT_S = 300.0
# The recording shows a value if it at least halves that value's sigma.
_SHOWN = 0.5
_INTERVAL_S = 10.0
# If these are wrong, so is the noise at rest.
_UNITS = {"imu.gyroscope_unit", "imu.accelerometer_unit"}


@dataclass(frozen=True)
class Measured:
    """A value with its sigma. An axis that is not `shown` keeps the value and sigma assumed."""

    value: Array
    sigma: Array
    shown: Array = field(default_factory=lambda: np.array(True))


@dataclass(frozen=True)
class Calibration:
    rest_s: float
    # By parameter name: what was found, and why each of the others was not.
    found: dict[str, Measured]
    left_out: dict[str, str]

    def applied_to(self, settings: Settings, *names: str) -> Settings:
        """The settings with the values found for these parameters."""
        found: dict[str, Any] = {
            name: self.found[name].value for name in names if name in self.found
        }
        return replace(settings, **{name.replace(".", "_"): value for name, value in found.items()})


NOISE_DENSITIES = tuple(f"imu.{sensor}_noise_density" for sensor in _COLUMNS)
RANDOM_WALKS = tuple(f"imu.{sensor}_random_walk" for sensor in _COLUMNS)
MOUNTING = "imu.mounting_rpy_deg"

Findings = dict[str, Measured | str]


def calibrate(
    samples: Samples, settings: Settings, progress: Progress = lambda share: None
) -> Calibration:
    stretches = stretches_at_rest(samples, settings)
    rest_s = float(sum(rows.stamp[-1] - rows.stamp[0] for rows in stretches))
    findings = _noise(stretches)
    at_rest = _sorted(rest_s, findings)
    settings = at_rest.applied_to(replace(settings, refine=True), *NOISE_DENSITIES, *RANDOM_WALKS)
    findings |= _in_motion(samples, settings, progress)
    if stretches and isinstance(findings["imu.gyroscope_bias"], str):
        findings["imu.gyroscope_bias"] = _gyroscope_bias(stretches, settings)
    return _sorted(rest_s, findings)


def _sorted(rest_s: float, findings: Findings) -> Calibration:
    return Calibration(
        rest_s,
        {name: each for name, each in findings.items() if isinstance(each, Measured)},
        {name: each for name, each in findings.items() if isinstance(each, str)},
    )


def _noise(stretches: list[ImuSamples]) -> Findings:
    if not stretches:
        reason = f"it never stands still for {SHORTEST_REST_S + 2:.0f} s; record a minute at rest"
        return dict.fromkeys(NOISE_DENSITIES + RANDOM_WALKS, reason)
    longest = max(stretches, key=len)
    gravity = np.linalg.norm(longest.specific_force.mean(axis=0))
    if not 0.5 < gravity / earth.STANDARD_GRAVITY < 2:
        raise InputError(
            f"at rest the accelerometer reads {gravity:.2f} m/s^2, not 9.8; check "
            "imu.accelerometer_unit, and that the driver leaves gravity in"
        )
    longest_s = longest.stamp[-1] - longest.stamp[0]
    rate_hz = (len(longest) - 1) / longest_s
    densities: Findings = {}
    walks: Findings = {}
    for column, density, walk in zip(_COLUMNS.values(), NOISE_DENSITIES, RANDOM_WALKS, strict=True):
        axes = zip(*(getattr(rows, column).T for rows in stretches), strict=True)
        curves = [allan.Curve.of(list(readings), rate_hz) for readings in axes]
        value, sigma = np.array([allan.noise_density(curve) for curve in curves]).T
        # Less than this is rounding, as from a simulator with its noise turned off.
        has_noise = (value > 1e-10).all()
        densities[density] = Measured(value, sigma) if has_noise else "it shows no noise at rest"
        drift = allan.random_walk(allan.Curve.mean_of(curves))
        if drift and has_noise and longest_s >= _SHORTEST_FOR_DRIFT_S:
            walks[walk] = Measured(*map(np.array, drift))
        else:
            walks[walk] = f"no drift shows in {longest_s:.0f} s at rest; it can take hours"
    return densities | walks


def _gyroscope_bias(stretches: list[ImuSamples], settings: Settings) -> Measured | str:
    """The mean at rest, in which the Earth's rate is unknown without a heading."""
    rates = ImuSamples.joined(stretches).angular_rate
    means = [rows.angular_rate.mean(axis=0) for rows in stretches]
    variance = rates.var(axis=0) / len(rates) + np.var(means, axis=0) + earth.RATE**2 / 3
    assumed = settings.imu_gyroscope_bias, SensorModel.from_settings(settings).gyroscope_bias_sigma
    found = _if_shown(rates.mean(axis=0), np.sqrt(variance), *assumed)
    return found or "at rest it cannot be told from the Earth's rate; record some turns"


def _in_motion(samples: Samples, settings: Settings, progress: Progress) -> Findings:
    """The aligner's estimates at the last moment at which it was aligned."""
    model = SensorModel.from_settings(settings)
    assumed = {
        "imu.gyroscope_bias": (settings.imu_gyroscope_bias, model.gyroscope_bias_sigma),
        "imu.accelerometer_bias": (settings.imu_accelerometer_bias, model.accelerometer_bias_sigma),
        "gnss.lever_arm": (model.lever_arm_base, model.lever_arm_sigma_base),
        "gnss.time_offset": (settings.gnss_time_offset, settings.gnss_time_offset_sigma),
    }
    aligned: list[Refinement] = []
    reason = None
    for step, result in enumerate(replay(samples, settings, _INTERVAL_S)):
        progress(step * _INTERVAL_S / (samples.imu.stamp[-1] - samples.imu.stamp[0]))
        reason = result.reason
        if reason and _UNITS.intersection(reason.settings) and not aligned:
            raise InputError(reason.message)
        if result.is_aligned and result.refinement:
            aligned.append(result.refinement)
    if not aligned:
        cause = f": {reason.message}" if reason else ""
        return dict.fromkeys(assumed, f"the recording does not align{cause}")
    # The aligner follows a time offset that drifts, but the file must hold for all of a run.
    offsets, sigmas = np.array([[a.sensors.time_offset, a.sigmas.time_offset] for a in aligned]).T
    offsets = offsets[sigmas <= 1.5 * np.median(sigmas)]
    last = replace(
        aligned[-1],
        sensors=replace(aligned[-1].sensors, time_offset=float(offsets.mean())),
        sigmas=replace(aligned[-1].sigmas, time_offset=np.hypot(np.median(sigmas), offsets.std())),
    )
    findings: Findings = {}
    for name, prior in assumed.items():
        value, sigma = (getattr(each, name.split(".")[1]) for each in (last.sensors, last.sigmas))
        findings[name] = _if_shown(value, sigma, *prior) or (
            "the recording adds little to what was assumed; it takes turns and changes of speed"
        )
    if last.odometry and settings.imu_mounting_rpy_deg is None:
        found = Measured(last.odometry.mounting_rpy_deg, last.odometry.mounting_sigma_deg)
        is_shown = found.sigma[2] < Mounting.TOLD_DEG
        findings[MOUNTING] = found if is_shown else "it takes starts, stops or turns to show"
    return findings


def _if_shown(value: Array, sigma: Array, assumed: Any, assumed_sigma: Any) -> Measured | None:
    shown = np.asarray(sigma) < _SHOWN * np.asarray(assumed_sigma)
    if not shown.any():
        return None
    return Measured(np.where(shown, value, assumed), np.where(shown, sigma, assumed_sigma), shown)
