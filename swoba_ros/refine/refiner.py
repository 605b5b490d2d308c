"""The refinement over time: search a growing window for the heading, then track it.

While searching, the whole window is fitted afresh with every heading tried. Once the heading is
known, each window's result is the prior of the next, so the cost and the memory stay constant.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.transform import Rotation

from swoba_ros.navigation.rotations import Array
from swoba_ros.refine import gnss, motion, noise, state, summary
from swoba_ros.refine.fit import Fit, Window, improve
from swoba_ros.refine.levels import Levels
from swoba_ros.refine.state import Prior, Trajectory
from swoba_ros.samples.epochs import Epochs
from swoba_ros.samples.timeline import Timeline
from swoba_ros.sensors import SensorModel
from swoba_ros.settings import Settings
from swoba_ros.verdict import Verdict

LONGEST_SEARCH_S = 60.0
# Long enough to learn the sensors' biases, which tracking then takes as they are.
_SHORTEST_SEARCH_S = 40.0
TRACKING_WINDOW_S = 10.0
# Tracking is linear in the heading: it begins under the first sigma and ends over the second.
_TRACKABLE_DEG = 3.0
_UNTRACKABLE_DEG = 20.0


@dataclass(frozen=True)
class Refiner:
    settings: Settings
    sensors: SensorModel
    levels: Levels
    # The window holds the epochs after this stamp.
    since: float = -np.inf
    trajectory: Trajectory | None = None
    # None while searching.
    prior: Prior | None = None
    forward_until: float = np.inf
    fit: Fit | None = None
    epochs: Epochs | None = None
    verdict: Verdict = Verdict()

    @property
    def time_offset(self) -> float:
        return float(self.trajectory.states[-1, state.TIME_OFFSET]) if self.trajectory else 0.0

    @property
    def lead_s(self) -> float:
        """How far the IMU must have run past an epoch's stamp for the epoch to be used."""
        return min(max(self.time_offset - gnss.REACH_S, 0.0), 2.0)

    def fitted(self, timeline: Timeline, stamp: float, most_steps: int) -> Refiner:
        """With the window grown up to `stamp`, and fitted."""
        places = timeline.epochs.between(-np.inf, stamp)
        epochs = places.between(self.since, stamp - self.lead_s + 1e-6)
        if self.prior is None and (len(epochs) < 2 or stamp - epochs.stamp[0] < 0.3):
            return replace(self, trajectory=None, fit=None, verdict=Verdict())
        trajectory = self.trajectory or first_guess(timeline, epochs, self.sensors)
        if stamp <= trajectory.stamps[-1]:
            return self
        trajectory = motion.extended(trajectory, timeline.chain, places, stamp)
        window = Window(
            self.settings,
            self.sensors,
            timeline.chain,
            epochs,
            places,
            self.prior,
            self.forward_until,
        )
        levels = self.levels
        for _ in range(most_steps):
            fit = improve(window, trajectory, levels)
            trajectory, levels = fit.trajectory, fit.levels
            if summary.has_settled(fit):
                break
        verdict = summary.verdict(fit, epochs, self.settings, self.sensors)
        return replace(
            self, trajectory=trajectory, levels=levels, fit=fit, epochs=epochs, verdict=verdict
        )

    def moved_on(self, stamp: float, aligned: bool) -> Refiner:
        """Ready for the next fit: with the window closed, shortened or given up if it is time."""
        fit, sigma_deg = self.fit, self.verdict.heading_sigma_deg
        if fit is None:
            return replace(self, since=max(self.since, stamp - TRACKING_WINDOW_S))
        length_s = fit.trajectory.length_s
        if (
            self.verdict.objection
            and self.verdict.objection.code == "poor_fit"
            and length_s >= TRACKING_WINDOW_S - 0.01
        ):
            return self.restarted(stamp - 3.0)
        if self.prior:
            if sigma_deg > _UNTRACKABLE_DEG:
                return self.restarted(stamp - TRACKING_WINDOW_S)
            return self._closed(fit) if length_s >= TRACKING_WINDOW_S - 0.01 else self
        moved = replace(self, forward_until=min(self.forward_until, stamp)) if aligned else self
        if (
            length_s >= _SHORTEST_SEARCH_S
            and sigma_deg < _TRACKABLE_DEG
            and not self.verdict.objection
        ):
            return moved._closed(fit)
        if length_s >= LONGEST_SEARCH_S:
            kept = fit.trajectory[
                fit.trajectory.stamps > stamp - LONGEST_SEARCH_S + TRACKING_WINDOW_S
            ]
            return replace(moved, trajectory=kept, since=kept.stamps[0] - self.time_offset)
        return moved

    def restarted(self, since: float) -> Refiner:
        return Refiner(self.settings, self.sensors, Levels.allowed_by(self.settings), since)

    def _closed(self, fit: Fit) -> Refiner:
        last, covariance = fit.trajectory[-1:], fit.covariance.copy()
        # Positions count from each window's first fix.
        last = replace(last, states=last.states.copy())
        last.states[:, state.POSITION] = covariance[state.POSITION] = covariance[
            :, state.POSITION
        ] = 0
        covariance[state.POSITION, state.POSITION] = noise.ANY_POSITION**2 * np.eye(3)
        return replace(
            self,
            levels=self.levels.remembering(fit.evidence),
            since=self.epochs.stamp[-1] if self.epochs else self.since,
            trajectory=last,
            prior=Prior(last, _square_root(covariance)),
        )


def first_guess(timeline: Timeline, epochs: Epochs, sensors: SensorModel) -> Trajectory:
    """One node at the first epoch: level, as if unaccelerated, and facing anywhere."""
    start = max(epochs.stamp[0], timeline.chain.stamps[0])
    links = timeline.chain.at(np.array([start, min(start + 1.0, epochs.stamp[-1])]))
    up_imu = (links.velocity[1] - links.velocity[0]) @ links.frozen_from_imu[0] + (0, 0, 1e-9)
    roll, pitch = np.arctan2(up_imu[1], up_imu[2]), np.arctan2(-up_imu[0], np.hypot(*up_imu[1:]))
    states = np.zeros((1, state.SIZE))
    states[0, state.VELOCITY] = np.median(np.nan_to_num(epochs.velocity_enu[:3]), axis=0)
    states[0, state.LEVER_ARM] = sensors.lever_arm_imu
    return Trajectory(
        np.array([start]), Rotation.from_euler("xy", [[roll, pitch]]).as_matrix(), states
    )


def _square_root(covariance: Array) -> Array:
    sigma = np.sqrt(np.maximum(covariance.diagonal(), 1e-40))
    variances, axes = np.linalg.eigh(covariance / np.outer(sigma, sigma))
    return sigma[:, None] * axes * np.sqrt(np.maximum(variances, 0))
