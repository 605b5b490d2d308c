"""The predictor's view with a position: the last aligned estimate, integrated on.

    v' = C f + g,    p' = v,    base_frame's origin = p - C r

p and v are the IMU's, and r leads from base_frame's origin to it. The world's frame is the datum's.
"""

import numpy as np

from swoba_ros.navigation import earth
from swoba_ros.navigation.poses import Poses
from swoba_ros.navigation.rotations import IDENTITY, Array, apply, cross, transposed
from swoba_ros.outputs.predictor import Chained
from swoba_ros.outputs.views import NorthView
from swoba_ros.result import Result
from swoba_ros.settings import Settings


class PoseView(NorthView):
    def steer_by(self, result: Result, settings: Settings) -> None:
        self.steer(result, settings, base_from_frame=IDENTITY)
        estimate, found = self._estimate, result.refinement
        if not (estimate and estimate.position and estimate.velocity and found):
            self._estimate = None
            return
        geodetic, self._imu_base = (
            estimate.position.geodetic,
            found.antenna_base - found.sensors.lever_arm,
        )
        self._world_from_enu = estimate.position.datum.world_from_enu(geodetic)
        self._gravity_enu = IDENTITY[2] * -earth.gravity(np.radians(geodetic[0]), geodetic[2])
        # From where base_frame was at the estimate's stamp, in the ENU of that place.
        self._way_enu, self._velocity_enu = (
            estimate.enu_from_base @ self._imu_base,
            estimate.velocity.imu_enu,
        )
        then = self._predictor.frozen_from_imu_at(estimate.stamp)
        assert then is not None
        # Not the eased one, which may be tilted for a while.
        self._enu_from_frozen = estimate.enu_from_base @ found.base_from_imu @ then.T
        if len(rows := self._predictor.since(estimate.stamp)):
            self._integrated(rows)

    def poses(self, rows: Chained, wanted: Array) -> Poses | None:
        """Of the wanted rows. None while there is no alignment, or no position."""
        oriented, estimate = self.of(rows), self._estimate
        if not (oriented and estimate and estimate.position and estimate.velocity):
            return None
        way_enu, velocity_enu = (each[wanted] for each in self._integrated(rows))
        enu_from_base, rate = oriented.world_from_frame[wanted], oriented.readings[wanted, :3]
        base_enu = way_enu - enu_from_base @ self._imu_base
        velocity = apply(transposed(enu_from_base), velocity_enu) - cross(rate, self._imu_base)

        age_s = max(rows.stamp[-1] - estimate.stamp, 0.0)
        by_tilt = earth.STANDARD_GRAVITY * np.sqrt(self._predictor.noise[0] * age_s) * age_s
        of_velocity = estimate.velocity.sigma_enu**2 + self._predictor.noise[1] * age_s + by_tilt**2
        return Poses.of(
            estimate.position.enu + base_enu @ self._world_from_enu.T,
            self._world_from_enu @ enu_from_base,
            np.hstack([velocity, rate]),
            estimate.position.sigma_enu**2 + of_velocity * age_s**2,
            oriented.covariance,
            of_velocity,
            oriented.variances[0],
        )

    def _integrated(self, rows: Chained) -> tuple[Array, Array]:
        force_enu = apply(rows.frozen_from_imu, rows.specific_force) @ self._enu_from_frozen.T
        gained = (force_enu + self._gravity_enu) * rows.period_s[:, None]
        velocity = self._velocity_enu + gained.cumsum(axis=0)
        way = self._way_enu + ((velocity - gained / 2) * rows.period_s[:, None]).cumsum(axis=0)
        self._way_enu, self._velocity_enu = way[-1], velocity[-1]
        return way, velocity
