"""What the wheels and the receiver say of a vehicle whose IMU is steady.

    stands:   |v| < 3 sigma + slack,  and  |v| + 2 sigma < creep
    travels:  |v| > 4.5 sigma + slack

v is the mean velocity of late. Between the two a witness says nothing, so that the errors of a
long wait do not end it. A steady IMU means an even velocity, which wandering fixes do not have.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from swoba_ros.inputs.buffer import repeats
from swoba_ros.inputs.buffer.epochs import Track, sigma_enu
from swoba_ros.inputs.samples import OdometrySamples, VelocitySamples
from swoba_ros.navigation.series import differences, interpolate, median, or_zero
from swoba_ros.settings import Settings
from swoba_ros.tuning import Gnss, Integrity, Odometry, Outliers, Standstill

_LEGS = np.linspace(1, 0, 5)[:, None]


class Sighting(NamedTuple):
    stands: bool = False
    # Over how many of the last seconds it shows travel, if it does; and how fast.
    travel_s: float = 0.0
    speed_m_s: float = 0.0


@dataclass(frozen=True)
class Witnesses:
    odometry: OdometrySamples
    velocities: VelocitySamples
    fixes: Track
    settings: Settings

    def wheels(self, end: float) -> Sighting:
        """In the last second."""
        recent = self.odometry.between(end - Integrity.SPAN_S, end)
        if not (count := len(recent.between(end - 1.0, end))):
            return Sighting()
        values = or_zero(np.column_stack([recent.velocity_base, recent.yaw_rate]))
        # By the median of the second differences, which neither a ramp nor a step adds to.
        noise = 0.6 * median(np.abs(np.diff(values, 2, axis=0))) if len(values) > 4 else 0.0
        beyond = np.abs(values[-count:].mean(axis=0)) - Outliers.SIGMAS * noise / count**0.5
        rolls = beyond[:3].max() > Odometry.MOVING_M_S or beyond[3] > Odometry.TURNING_RATE
        return Sighting(travel_s=1.0) if rolls else Sighting(stands=True)

    def gnss(self, start: float, end: float) -> Sighting:
        velocities = self.velocities.between(max(start, end - Integrity.SPAN_S), end)
        if len(velocities) < 2:
            return self._by_fixes(start, end)
        by_velocity = self._by_velocity(velocities, end)
        if by_velocity.travel_s:
            return by_velocity
        by_fixes = self._by_fixes(start, end)
        return by_fixes if by_fixes.travel_s else by_velocity

    def _by_velocity(self, velocities: VelocitySamples, end: float) -> Sighting:
        count, middle = len(velocities), median(velocities.measured)
        speed = float(np.linalg.norm(middle))
        stated = sigma_enu(velocities, self.settings.gnss_velocity_sigma, Gnss.VELOCITY_SIGMA)
        stated = stated[:, :2].mean()
        scatter = 1.5 * median(np.abs(velocities.measured - middle).ravel())
        wide = max(stated, scatter) * np.hypot(count**-0.5, Standstill.LASTING_SHARE)
        if speed > Outliers.SIGMAS * wide + Standstill.SPEED_SLACK_M_S:
            return Sighting(False, end - velocities.stamp[0], speed)
        # Many receivers state far more than they have.
        narrow = min(stated, max(2 * scatter, stated / 5)) if count > 4 else stated
        return Sighting(_stands(speed, stated / count**0.5, narrow / count**0.5))

    def _by_fixes(self, start: float, end: float) -> Sighting:
        fixes = self.fixes.between(-np.inf, end)
        fixes = fixes[repeats.may_be_true(fixes)]
        fixes = fixes.between(max(start, end - Standstill.TRACK_SPANS_S[-1]), end)
        if len(fixes) < 2:
            return Sighting()
        stated = sigma_enu(fixes, self.settings.gnss_position_sigma, Gnss.POSITION_SIGMA)
        sigma_m = np.sqrt(2) * max(stated[:, :2].mean(), Gnss.SMALLEST_SIGMA)
        spans_s = np.minimum(Standstill.TRACK_SPANS_S, fixes.stamp[-1] - fixes.stamp[0])
        moments = fixes.stamp[-1] - _LEGS * spans_s
        places = interpolate(fixes.stamp, fixes.position_enu[:, :2] @ (1, 1j), moments.ravel())
        legs = differences(places.reshape(moments.shape))
        way, uneven = np.abs(legs.sum(axis=0)), np.abs(legs - legs.mean(axis=0)).max(axis=0)
        travels = (way > Outliers.SIGMAS * sigma_m) & (uneven < Standstill.UNEVEN * way / len(legs))
        if travels.any():
            return Sighting(False, spans_s[travels][-1] + 1.0, (way / spans_s)[travels].max())
        sigma = sigma_m / spans_s[-1]
        return Sighting(_stands(way[-1] / spans_s[-1], sigma, sigma))


def _stands(speed: float, sigma: float, least_sigma: float) -> bool:
    may_be_zero = speed < 3 * sigma + Standstill.SPEED_SLACK_M_S
    return bool(may_be_zero and speed + 2 * least_sigma < Standstill.CREEP_M_S)
