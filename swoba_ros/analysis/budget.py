"""The attitude error to expect from a motion and a set of sensors, source by source."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from swoba_ros.analysis.replay import align, replay, samples_of
from swoba_ros.errors import InputError
from swoba_ros.inputs.samples import STAMP, Samples
from swoba_ros.navigation.rotations import Array
from swoba_ros.result import FORMAT, ObaErrors, Result
from swoba_ros.sensors import SensorModel
from swoba_ros.settings import Settings
from swoba_ros.simulation import simulate

AXES = ("east", "north", "up")
_OTHER_WINDOWS_S = (2.0, 5.0, 10.0, 20.0, 40.0)
_MOST_STEPS = 300


@dataclass(frozen=True)
class Forecast:
    """One estimator's sigma about east, north and up, in degrees, over time."""

    time_s: Array
    sigma_deg: Array
    # When it first calls itself aligned; None if it does not.
    aligned_s: float | None

    @classmethod
    def of(cls, results: list[Result], start: float) -> Forecast:
        estimates = [result.current for result in results if result.current]
        first = results[-1].first_aligned
        return cls(
            np.array([estimate.stamp - start for estimate in estimates]),
            np.reshape([estimate.sigma_deg for estimate in estimates], (-1, 3)),
            float(first.stamp - start) if first else None,
        )

    def as_dict(self) -> dict[str, Any]:
        return {
            "time_s": self.time_s.tolist(),
            "sigma_deg": self.sigma_deg.tolist(),
            "aligned_s": self.aligned_s,
        }


@dataclass(frozen=True)
class Budget:
    """Errors of the current attitude, about east, north and up, in degrees."""

    settings: Settings
    time_s: Array
    # By source, from the paper's model. An offset is the RMS over the source's `*_sigma`.
    offset_deg: dict[str, Array]
    sigma_deg: dict[str, Array]
    # The paper's estimator at the end, for each window's length.
    windows: dict[float, Forecast]
    # With sensor errors estimated too; None if `refine` is off.
    refined: Forecast | None

    @property
    def sources(self) -> dict[str, Array]:
        return self.offset_deg | self.sigma_deg

    @property
    def total_deg(self) -> Array:
        return np.linalg.norm(list(self.sources.values()), axis=0)

    def dominant(self, axes: slice) -> str:
        """The largest source at the end, about these axes."""
        return max(self.sources, key=lambda name: np.linalg.norm(self.sources[name][-1, axes]))

    def as_dict(self) -> dict[str, Any]:
        return {
            "format": FORMAT,
            "time_s": self.time_s.tolist(),
            "offset_deg": {name: each.tolist() for name, each in self.offset_deg.items()},
            "sigma_deg": {name: each.tolist() for name, each in self.sigma_deg.items()},
            "total_deg": self.total_deg.tolist(),
            "dominant": {"tilt": self.dominant(TILT), "heading": self.dominant(HEADING)},
            "heading_limit_deg": self.settings.max_heading_sigma_deg,
            "aligned_s": self.windows[self.settings.window].aligned_s,
            "windows": [
                {
                    "window": window,
                    "total_deg": each.sigma_deg[-1].tolist(),
                    "aligned_s": each.aligned_s,
                }
                for window, each in self.windows.items()
            ],
            "refined": self.refined.as_dict() if self.refined else None,
        }


TILT, HEADING = slice(0, 2), slice(2, 3)


def for_scene(scene: str, duration: float, settings: Settings) -> Budget:
    """The parameters that mend a driver's output have nothing to mend here, and are ignored."""
    plain = Settings()
    ignored = (
        *("imu_gyroscope_unit", "imu_accelerometer_unit", "imu_accelerometer_negated"),
        *("imu_gyroscope_bias", "imu_accelerometer_bias", "gnss_time_offset"),
    )
    settings = replace(settings, **{name: getattr(plain, name) for name in ignored})
    drive = simulate(
        scene,
        duration=duration,
        grade=None,
        heading_deg=90,
        latitude_deg=45
        if settings.latitude_deg is None
        else np.clip(settings.latitude_deg, -89, 89),
        lever_arm=settings.gnss_lever_arm or 0.0,
        mounting_rpy_deg=settings.imu_mounting_rpy_deg or 0.0,
        # A trace of noise, or a steady reading would be taken for a frozen one.
        velocity_sigma=1e-6,
        position_sigma=1e-6,
        gyroscope_noise_density=1e-10,
        accelerometer_noise_density=1e-8,
    )
    told = replace(settings, gnss_velocity_sigma=settings.gnss_velocity_sigma or (0.1, 0.1, 0.1))
    return _budget(samples_of(drive), told)


def for_recording(samples: Samples, settings: Settings) -> Budget:
    """The recording's own biases and latency are taken off first, to leave its motion."""
    own_imu = {
        name: None
        for name in vars(settings)
        if name.startswith("imu_") and name.endswith(("density", "walk", "sigma"))
    }
    own: dict[str, Any] = {**own_imu, "imu_grade": "auto", "refine": True}
    refinement = align(samples, replace(settings, **own)).refinement
    if refinement:
        found = refinement.sensors
        settings = replace(
            settings,
            imu_gyroscope_bias=tuple(found.gyroscope_bias),
            imu_accelerometer_bias=tuple(found.accelerometer_bias),
            gnss_time_offset=found.time_offset,
        )
    return _budget(samples, settings)


def _budget(samples: Samples, settings: Settings) -> Budget:
    if settings.imu_grade == "auto":
        settings = replace(settings, imu_grade="consumer")
    start, duration = samples.imu[0, STAMP], np.ptp(samples.imu[:, STAMP])
    step_s = math.ceil(duration / _MOST_STEPS)
    alone = replace(settings, refine=False)
    results = list(replay(samples, alone, step_s))
    # One window alone gives one vector, and no attitude.
    after = start + settings.window + step_s / 2
    solutions = [each.oba for each in results if each.oba and each.oba.current.stamp > after]
    if not solutions:
        raise InputError(
            f"these {duration:.0f} s hold too few windows of {settings.window:g} s with IMU and "
            "GNSS; give more of the motion, or a shorter window"
        )
    model = SensorModel.from_settings(settings)
    offsets = [_offsets(oba.current_errors, model) for oba in solutions]
    sigmas = [_sigmas(oba.current_errors) for oba in solutions]
    windows = {
        window: Forecast.of([align(samples, replace(alone, window=window))], start)
        for window in sorted({*_OTHER_WINDOWS_S, settings.window})
        if window <= duration / 2 or window == settings.window
    }
    return Budget(
        settings,
        np.array([oba.current.stamp - start for oba in solutions]),
        _over_time(offsets),
        _over_time(sigmas),
        {window: each for window, each in windows.items() if len(each.time_s)},
        Forecast.of(list(replay(samples, settings, step_s)), start) if settings.refine else None,
    )


def _offsets(errors: ObaErrors, model: SensorModel) -> dict[str, Array]:
    unknown = {
        "gyroscope_bias": model.gyroscope_bias_sigma,
        "accelerometer_bias": model.accelerometer_bias_sigma,
        "lever_arm": model.lever_arm_sigma_base,
    }
    return {
        name: np.linalg.norm(errors.sensitivity[name] * sigma, axis=1)
        for name, sigma in unknown.items()
    }


def _sigmas(errors: ObaErrors) -> dict[str, Array]:
    return {name: np.sqrt(np.diag(each).clip(min=0)) for name, each in errors.noise.items()}


def _over_time(steps: list[dict[str, Array]]) -> dict[str, Array]:
    return {name: np.degrees([step[name] for step in steps]) for name in steps[0]}
