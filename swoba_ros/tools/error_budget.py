"""The attitude error to expect from a motion and a set of sensors, source by source."""

from __future__ import annotations

import math
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from swoba_ros.errors import InputError
from swoba_ros.inputs.samples import Samples
from swoba_ros.navigation.rotations import Array
from swoba_ros.result import FORMAT, Estimate, Oba, ObaErrors, Result
from swoba_ros.sensor_model import Grade, SensorModel
from swoba_ros.settings import Settings
from swoba_ros.simulation import simulate
from swoba_ros.tools.in_memory import replay

# Of east, north and up.
TILT, HEADING = slice(0, 2), slice(2, 3)
_OTHER_WINDOWS_S = (2.0, 5.0, 10.0, 20.0, 40.0)
_MOST_STEPS = 300


@dataclass(frozen=True)
class Forecast:
    """One estimator's sigma about east, north and up, in degrees, over time."""

    time_s: Array
    sigma_deg: Array
    # None if the heading never gets within the limit.
    time_to_limit_s: float | None

    @classmethod
    def of_the_paper(cls, solutions: list[Oba], start: float, limit_deg: float) -> Forecast:
        estimates = [oba.current for oba in solutions]
        first = next((each for each in estimates if each.sigma_deg[2] < limit_deg), None)
        return cls._of(estimates, first, start)

    @classmethod
    def of_the_aligner(cls, results: list[Result], start: float) -> Forecast:
        """Here the limit is reached only once no rival heading fits."""
        estimates = [result.current for result in results if result.current]
        return cls._of(estimates, results[-1].first_aligned, start)

    @classmethod
    def _of(cls, estimates: list[Estimate], first: Estimate | None, start: float) -> Forecast:
        return cls(
            np.array([estimate.stamp - start for estimate in estimates]),
            np.reshape([estimate.sigma_deg for estimate in estimates], (-1, 3)),
            float(first.stamp - start) if first else None,
        )

    def as_dict(self) -> dict[str, Any]:
        return {
            "time_s": self.time_s.tolist(),
            "sigma_deg": self.sigma_deg.tolist(),
            "time_to_limit_s": self.time_to_limit_s,
        }


@dataclass(frozen=True)
class Budget:
    """Errors of the current attitude, about east, north and up, in degrees."""

    settings: Settings
    # By source, from the paper's model. An offset is the RMS over the source's `*_sigma`.
    offset_deg: dict[str, Array]
    sigma_deg: dict[str, Array]
    # The paper's estimator, for each window's length.
    windows: dict[float, Forecast]
    # With sensor errors estimated too; None if `refine` is off.
    refined: Forecast | None
    is_recorded: bool

    @property
    def time_s(self) -> Array:
        return self.windows[self.settings.window].time_s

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
            "time_to_limit_s": self.windows[self.settings.window].time_to_limit_s,
            "windows": [
                {
                    "window": window,
                    "total_deg": each.sigma_deg[-1].tolist(),
                    "time_to_limit_s": each.time_to_limit_s,
                }
                for window, each in self.windows.items()
            ],
            "refined": self.refined.as_dict() if self.refined else None,
        }


def for_scene(scene: str, duration: float, settings: Settings) -> Budget:
    """The parameters that mend a driver's output have nothing to mend here, and are ignored."""
    plain = Settings()
    ignored = (
        *("imu_gyroscope_unit", "imu_accelerometer_unit", "imu_accelerometer_negated"),
        *("imu_gyroscope_bias", "imu_accelerometer_bias", "gnss_time_offset"),
        "imu_gyroscope_scale",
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
    # The forecast is from the velocity alone. One fix gives the place.
    samples, told = replace(drive.samples, fixes=drive.samples.fixes[:1]), _with_a_grade(told)
    refined = _history(samples, told) if settings.refine else None
    return _budget(samples, told, refined, is_recorded=False)


def for_recording(samples: Samples, settings: Settings) -> Budget:
    """The recording's own biases and latency are taken off first, to leave its motion.

    The refinement adapts to the readings, so its forecast is for the recording's own IMU.
    """
    unset: dict[str, Any] = {f"imu_{item.name}": None for item in fields(Grade)}
    refined = _history(samples, replace(settings, imu_grade="auto", refine=True, **unset))
    if refinement := refined[-1].refinement:
        settings = replace(
            settings,
            imu_gyroscope_bias=tuple(refinement.sensors.gyroscope_bias.clip(-1, 1)),
            imu_accelerometer_bias=tuple(refinement.sensors.accelerometer_bias.clip(-10, 10)),
            gnss_time_offset=refinement.sensors.time_offset,
        )
    settings = _with_a_grade(settings)
    return _budget(samples, settings, refined if settings.refine else None, is_recorded=True)


def _with_a_grade(settings: Settings) -> Settings:
    return replace(settings, imu_grade="consumer") if settings.imu_grade == "auto" else settings


def _history(samples: Samples, settings: Settings) -> list[Result]:
    return list(replay(samples, settings, math.ceil(np.ptp(samples.imu.stamp) / _MOST_STEPS)))


def _budget(
    samples: Samples, settings: Settings, refined: list[Result] | None, is_recorded: bool
) -> Budget:
    start, duration = samples.imu.stamp[0], np.ptp(samples.imu.stamp)
    lengths = {window for window in _OTHER_WINDOWS_S if window <= duration / 2} | {settings.window}
    solutions = {
        window: _solutions(samples, replace(settings, refine=False, window=window))
        for window in sorted(lengths)
    }
    if not (chosen := solutions[settings.window]):
        raise InputError(
            f"these {duration:.0f} s hold too few windows of {settings.window:g} s with IMU and "
            "GNSS; give more of the motion, or a shorter window"
        )
    model, limit_deg = SensorModel.from_settings(settings), settings.max_heading_sigma_deg
    return Budget(
        settings=settings,
        offset_deg=_over_time([_offsets(oba.current_errors, model) for oba in chosen]),
        sigma_deg=_over_time([_sigmas(oba.current_errors) for oba in chosen]),
        windows={
            window: Forecast.of_the_paper(each, start, limit_deg)
            for window, each in solutions.items()
            if each
        },
        refined=Forecast.of_the_aligner(refined, start) if refined else None,
        is_recorded=is_recorded,
    )


def _solutions(samples: Samples, settings: Settings) -> list[Oba]:
    # One window alone gives one vector, and no attitude.
    after = samples.imu.stamp[0] + settings.window + 0.5
    solutions = (result.oba for result in _history(samples, settings))
    return [oba for oba in solutions if oba and oba.current.stamp > after]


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
