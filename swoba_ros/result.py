"""What a tick returns. Attitudes are of `base_frame`; errors are rotation vectors about ENU."""

from __future__ import annotations

from collections import Counter
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
from scipy.linalg import lapack

from swoba_ros.findings import Effect, Finding, objection, reason, warnings
from swoba_ros.navigation.datum import Datum
from swoba_ros.navigation.rotations import (
    IDENTITY,
    Array,
    about_up,
    to_quaternion,
    to_rotation_vector,
    to_rpy,
)

FORMAT = 1
# Of an angle that may be anything.
ANY_ANGLE_VARIANCE = np.pi**2 / 3

Verdict = Literal["agree", "disagree", "unseen"]


@dataclass(frozen=True)
class Fitted:
    value: float
    sigma: float
    unit: str = ""

    def __str__(self) -> str:
        sigma = f" +/- {self.sigma:.2g}" if self.sigma else ""
        return f"{self.value + 0.0:.3g}{sigma} {self.unit}".rstrip()


@dataclass(frozen=True)
class Check:
    """One quantity as two sensors see it. A gain is the first's over the second's."""

    quantity: str
    sensors: tuple[str, str]
    verdict: Verdict
    values: dict[str, Fitted]

    @property
    def name(self) -> str:
        return f"{self.quantity}, {' against '.join(self.sensors)}"

    @property
    def figures(self) -> str:
        return ", ".join(f"{name} {each}" for name, each in self.values.items())

    def as_dict(self) -> dict[str, Any]:
        values = {
            name: {"value": float(each.value), "sigma": float(each.sigma), "unit": each.unit}
            for name, each in self.values.items()
        }
        return asdict(self) | {"sensors": list(self.sensors), "values": values}


@dataclass(frozen=True)
class Position:
    """Of base_frame's origin."""

    geodetic: Array
    sigma_enu: Array
    datum: Datum

    @cached_property
    def enu(self) -> Array:
        return self.datum.enu(self.geodetic)

    def as_dict(self) -> dict[str, Any]:
        names = "latitude_deg", "longitude_deg", "altitude"
        return dict(zip(names, self.geodetic.tolist(), strict=True)) | {
            "enu": self.enu.tolist(),
            "covariance": np.diag(self.sigma_enu**2).tolist(),
        }


@dataclass(frozen=True)
class Velocity:
    """Of base_frame's origin, over the ground."""

    enu: Array
    sigma_enu: Array
    # Of the IMU, which a predictor integrates.
    imu_enu: Array | None = None


@dataclass(frozen=True)
class Estimate:
    stamp: float
    enu_from_base: Array
    covariance: Array
    position: Position | None = None
    velocity: Velocity | None = None

    def __post_init__(self) -> None:
        # Between samples the chain is interpolated, which a fast turn takes off the rotations.
        if not np.abs(self.enu_from_base @ self.enu_from_base.T - IDENTITY).max() < 1e-12:
            left, _, right = np.linalg.svd(self.enu_from_base)
            left[:, 2] *= np.sign(np.linalg.det(left @ right))
            object.__setattr__(self, "enu_from_base", left @ right)
        # Rounding, or a noise set to zero, must not hand a filter a singular covariance.
        covariance = (self.covariance + self.covariance.T) / 2
        least = 1e-20 + 1e-13 * np.abs(covariance).max()
        _, is_singular = lapack.dpotrf(covariance - least * IDENTITY)
        if is_singular:
            variances, axes = np.linalg.eigh(covariance)
            root = axes * np.sqrt(np.maximum(variances, least))
            covariance = root @ root.T
        object.__setattr__(self, "covariance", covariance)

    @property
    def quaternion_xyzw(self) -> Array:
        return to_quaternion(self.enu_from_base)

    @property
    def rpy_deg(self) -> Array:
        return np.degrees(to_rpy(self.enu_from_base))

    @property
    def world_from_base(self) -> Array:
        """In the datum's east, north and up, in place of those where the vehicle is."""
        at = self.position
        return (at.datum.world_from_enu(at.geodetic) if at else IDENTITY) @ self.enu_from_base

    @property
    def bearing_deg(self) -> float:
        """As a compass reads: clockwise from true north."""
        return float((90 - self.rpy_deg[2]) % 360)

    @property
    def sigma_deg(self) -> Array:
        """About east, north and up. The last is the heading's."""
        return np.degrees(np.sqrt(self.covariance.diagonal()))

    def heading_from(self, other: Estimate) -> float:
        """The turn about the vertical that leads from the other to this."""
        return float(to_rotation_vector(self.enu_from_base @ other.enu_from_base.T)[2])

    def turned(self, angle: float, heading_variance: float) -> Estimate:
        """About the vertical."""
        turn = about_up(angle)
        covariance = turn @ self.covariance @ turn.T
        shrink = min(heading_variance / covariance[2, 2], 1.0)
        covariance[2, :2] = covariance[:2, 2] = shrink * covariance[2, :2]
        covariance[2, 2] = heading_variance
        return Estimate(self.stamp, turn @ self.enu_from_base, covariance)

    def doubted(self, heading_only: bool) -> Estimate:
        """With a covariance that admits any heading, or any attitude; and with no position."""
        added = np.maximum(ANY_ANGLE_VARIANCE - self.covariance.diagonal(), 0)
        added[:2] *= not heading_only
        return Estimate(self.stamp, self.enu_from_base, self.covariance + np.diag(added))

    def as_dict(self) -> dict[str, Any]:
        return {
            "stamp": float(self.stamp),
            "quaternion_xyzw": self.quaternion_xyzw.tolist(),
            "rpy_deg": self.rpy_deg.tolist(),
            "covariance": self.covariance.tolist(),
            "position": self.position and self.position.as_dict(),
            "velocity_enu": self.velocity and self.velocity.enu.tolist(),
        }


@dataclass(frozen=True)
class SensorErrors:
    """Whole values, with what the settings gave included; or the sigmas of those values."""

    gyroscope_bias: Array
    accelerometer_bias: Array
    lever_arm: Array
    time_offset: float

    def as_dict(self) -> dict[str, Any]:
        return {name: np.asarray(value).tolist() for name, value in vars(self).items()}


@dataclass(frozen=True)
class OdometryErrors:
    """What odometry shows: how the IMU lies in the vehicle, and its own errors."""

    base_from_imu: Array
    # About base_frame's axes.
    mounting_sigma_deg: Array
    # It reads this many times the true speed, and this is to be added to its stamps.
    scale: float
    scale_sigma: float
    time_offset: float

    @property
    def mounting_rpy_deg(self) -> Array:
        return np.degrees(to_rpy(self.base_from_imu))


@dataclass(frozen=True)
class Refinement:
    """What the refinement knows besides the attitude."""

    sensors: SensorErrors
    sigmas: SensorErrors
    # The noise in use, in the units of the parameters of the same names, without their prefix.
    noise: dict[str, float]
    # The GNSS samples of the latest fit: measured less fitted, in sigmas; NaN if not measured.
    residual_stamps: Array
    residuals_enu: Array
    # The attitude of the IMU's own frame, in place of base_frame's; and the turn between the two.
    of_imu: Estimate
    base_from_imu: Array
    # From base_frame's origin to the antenna, and the sigmas of that.
    antenna_base: Array
    antenna_sigma: Array
    # None unless odometry is in use.
    odometry: OdometryErrors | None = None

    def as_dict(self) -> dict[str, Any]:
        found = self.odometry
        return self.sensors.as_dict() | {
            "mounting_rpy_deg": found and found.mounting_rpy_deg.tolist(),
            "mounting_sigma_deg": found and found.mounting_sigma_deg.tolist(),
            "odometry_scale": found and found.scale,
        }


@dataclass(frozen=True)
class ObaErrors:
    """The paper's error model at one epoch, source by source."""

    # Attitude error per unit of "gyroscope_bias", "accelerometer_bias" and "lever_arm".
    sensitivity: dict[str, Array]
    # Covariance from "gyroscope_noise", "accelerometer_noise" and "velocity_noise".
    noise: dict[str, Array]


@dataclass(frozen=True)
class Oba:
    """The paper's estimator: its attitude at the start epoch, and that carried to the present."""

    start: Estimate
    current: Estimate
    start_errors: ObaErrors
    current_errors: ObaErrors

    def as_dict(self) -> dict[str, Any]:
        sensitivity = self.start_errors.sensitivity
        return {
            "start": self.start.as_dict(),
            "current": self.current.as_dict(),
            "sensitivity": {name: matrix.tolist() for name, matrix in sensitivity.items()},
        }


@dataclass(frozen=True)
class Assessment:
    """What an estimator makes of the data so far."""

    estimate: Estimate | None = None
    # Why the estimate must not be trusted, whatever its sigma.
    poor_fit: Finding | None = None
    # What another solution says against it. The sigma has been widened for that.
    dispute: Finding | None = None
    refinement: Refinement | None = None
    at_rest: bool = False
    has_converged: bool = True
    # Whether the fit needs sensors so poor that a set-up mistake may be the cause.
    is_suspect: bool = False
    # Whether the vehicle is slow, and no odometry has come.
    wants_odometry: bool = False
    # Whether the fit has needed a jump that may last.
    has_imu_changed: bool = False
    # Whether the sigma has grown for a conflict between the sensors, and not merely with time.
    is_contradicted: bool = False

    @property
    def is_sound(self) -> bool:
        return self.has_converged and not (self.poor_fit or self.dispute)

    @property
    def heading_sigma_deg(self) -> float:
        return float(self.estimate.sigma_deg[2]) if self.estimate else 180.0


@dataclass(frozen=True)
class Result:
    """Its state, reason and warnings follow from its findings, by the one rule."""

    findings: tuple[Finding, ...]
    first_aligned: Estimate | None = None
    # As first_aligned, but replaced when a lost estimate is found again.
    last_aligned: Estimate | None = None
    # Samples left out so far, by reason, such as "imu_not_finite".
    unused: Counter[str] = field(default_factory=Counter)
    # Whether there is nothing to estimate from.
    is_waiting: bool = False
    # As the estimator has it. `current` is the one to give out.
    estimate: Estimate | None = None
    refinement: Refinement | None = None
    oba: Oba | None = None
    # Of the tests of integrity that the latest data allow, by name.
    test_ratios: dict[str, float] = field(default_factory=dict)
    checks: tuple[Check, ...] = ()
    # Of given headings: the word on the latest, whether it has yet to be borne out, and how many
    # were taken back after an alignment had rested on them.
    of_given_heading: Finding | None = None
    is_unconfirmed: bool = False
    retractions: int = 0
    datum: Datum | None = None

    @property
    def is_aligned(self) -> bool:
        return objection(self.findings) is None

    @property
    def state(self) -> str:
        return "aligned" if self.is_aligned else "waiting" if self.is_waiting else "aligning"

    @property
    def reason(self) -> Finding | None:
        return reason(self.findings)

    @property
    def warnings(self) -> tuple[Finding, ...]:
        return warnings(self.findings)

    @cached_property
    def current(self) -> Estimate | None:
        first = objection(self.findings)
        if self.estimate and first and first.effect <= Effect.MISFITS:
            return self.estimate.doubted(heading_only=first.effect is Effect.MISFITS)
        return self.estimate

    @property
    def first_standing(self) -> Estimate | None:
        """The first alignment, unless it was on a heading that was taken back."""
        return self.last_aligned if self.retractions else self.first_aligned

    def including(self, *findings: Finding | None) -> Result:
        """With what was found before the samples reached the aligner."""
        return replace(self, findings=(*filter(None, findings), *self.findings))

    def as_dict(self) -> dict[str, Any]:
        """The result in its stored form, ready for JSON."""
        return {
            "format": FORMAT,
            "state": self.state,
            "reason": self.reason.as_dict() if self.reason else None,
            "warnings": [warning.as_dict() for warning in self.warnings],
            "first_aligned": self.first_aligned.as_dict() if self.first_aligned else None,
            "current": self.current.as_dict() if self.current else None,
            "sensors": self.refinement.as_dict() if self.refinement else None,
            "oba": self.oba.as_dict() if self.oba else None,
            "checks": [check.as_dict() for check in self.checks],
            "datum": self.datum and list(self.datum),
        }
