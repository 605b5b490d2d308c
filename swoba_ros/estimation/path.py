"""Where one window's fit has the antenna: by its fixes, and by its motion alone.

    by the fixes:   q = p + C l - (e - T_d d)
    by the motion:  q_k+1 - q_k = the integral of v, and the swing of the arm

p is the position as the receiver has it, and e - T_d d the part of that which has wandered.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from swoba_ros.estimation import propagation, state
from swoba_ros.estimation.fit import Fit
from swoba_ros.estimation.state import Trajectory
from swoba_ros.estimation.window import Linearization, Window
from swoba_ros.navigation import earth
from swoba_ros.navigation.rotations import IDENTITY, Array, apply, skew, transposed
from swoba_ros.navigation.series import running_sum
from swoba_ros.tuning import Gnss

# The IMU's true position, per state.
_TRUE = np.zeros((3, state.SIZE))
_TRUE[:, state.POSITION], _TRUE[:, state.FIX_WANDER] = IDENTITY, -IDENTITY
_TRUE[:, state.GNSS_DRIFT] = Gnss.DRIFT_TIME_S * IDENTITY


def arm_enu(nodes: Trajectory) -> Array:
    return apply(nodes.enu_from_imu, nodes.states[:, state.LEVER_ARM])


def antenna_enu(nodes: Trajectory) -> Array:
    return nodes.states @ _TRUE.T + arm_enu(nodes)


def antenna_jacobian(nodes: Trajectory) -> Array:
    jacobian = np.tile(_TRUE, (len(nodes.stamps), 1, 1))
    jacobian[..., state.ATTITUDE] = -skew(arm_enu(nodes))
    jacobian[..., state.LEVER_ARM] = nodes.enu_from_imu
    return jacobian


@dataclass(frozen=True)
class Path:
    stamps: Array
    # From any origin; and the sigma of the way from each to the window's end.
    way_enu: Array
    way_sigma: Array
    # None if the window has no fix.
    geodetic: Array | None
    sigma_enu: Array

    @classmethod
    def of(cls, fit: Fit, window: Window, stamps: Array) -> Path:
        """At these stamps, of which the last is the window's."""
        here = Linearization.about(window, fit.trajectory, fit.factors)
        node = here.trajectory.nearest_node(stamps)
        start, imu = here.trajectory[node], window.chain.at(stamps)
        there = propagation.propagate(start, here.earth[node], here.imu[node], imu, None, False).end
        way_enu = _way(here)[node] + antenna_enu(there) - antenna_enu(start)

        rows = antenna_jacobian(start)
        covariance, with_end = fit.solution.joint(node, rows)
        variance = covariance.diagonal(axis1=1, axis2=2)
        shared = (with_end @ transposed(rows[-1:])).diagonal(axis1=1, axis2=2)
        way_sigma = np.sqrt(np.maximum(variance + variance[-1] - 2 * shared, 0) * fit.inflation)
        if not len(fixes := window.fixes):
            return cls(stamps, way_enu, way_sigma, None, way_sigma)

        nearest = np.abs(stamps[:, None] - fixes.stamp).argmin(axis=1)
        geodetic = earth.moved(fixes.geodetic[nearest], antenna_enu(there) - fit.fixes_enu[nearest])
        # No fit can see the part of their error that lasts, so it is no better than they state.
        stated = np.hypot(fixes.sigma_enu, fixes.rounding_m[:, None])[nearest]
        sigma_enu = np.sqrt(np.maximum(variance * fit.inflation, stated**2))
        return cls(stamps, way_enu, way_sigma, geodetic, sigma_enu)


def _way(here: Linearization) -> Array:
    """At each node. It leaves out what the fit takes for a bad spell of the fixes."""
    nodes, ends = here.trajectory, here.intervals.end
    missed = (nodes.states[1:] - ends.states)[:, state.VELOCITY] * ~here.is_held[:, None]
    steps = (ends.states - nodes.states[:-1]) @ _TRUE.T + missed * here.spans_s[:, None] / 2
    return running_sum(0.0, steps) + arm_enu(nodes)
