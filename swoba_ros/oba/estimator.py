"""The paper's estimator as a value: advancing it gives a new one, at a cost that does not grow."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from swoba_ros.navigation.rotations import Array, skew
from swoba_ros.navigation.strapdown import BodyChain, interpolate
from swoba_ros.oba import error_model, imu_errors, windows
from swoba_ros.oba.davenport import solve_wahba
from swoba_ros.oba.error_model import ErrorModel, NoiseSums, total_covariance
from swoba_ros.oba.windows import Ends, NavigationChain
from swoba_ros.result import Estimate, Oba
from swoba_ros.samples.epochs import Epochs
from swoba_ros.samples.timeline import Timeline
from swoba_ros.sensors import SensorModel


@dataclass(frozen=True)
class OriginEpoch:
    stamp: float
    frozen_from_imu: Array


@dataclass(frozen=True)
class PaperEstimator:
    sensors: SensorModel
    window_s: float
    # A Monte Carlo trial wants only `start_attitude`, which costs half as much.
    models_imu_errors: bool = True
    # Every sample up to this stamp is in.
    stamp: float = -np.inf
    origin: OriginEpoch | None = None
    # The IMU's running sums at the last sample up to `stamp`.
    imu_sums: Array = field(default_factory=lambda: np.zeros(imu_errors.SHAPE))
    navigation: NavigationChain | None = None
    # The epochs at which a window may yet begin, and the noise of those before them.
    ends: Ends | None = None
    noise: NoiseSums = field(default_factory=NoiseSums)
    count: int = 0
    # Over all windows: v v^T with v = (alpha, beta), which holds the paper's B; alpha x d_alpha.
    outer: Array = field(default_factory=lambda: np.zeros((6, 6)))
    pull: Array = field(default_factory=lambda: np.zeros((3, 9)))

    def advanced(self, timeline: Timeline, stamp: float) -> PaperEstimator:
        """With the timeline taken in, up to `stamp`."""
        if stamp <= self.stamp:
            return self
        epochs = timeline.epochs.between(self.stamp, stamp)
        epochs = epochs[np.isfinite(epochs.velocity_enu[:, 0])]
        if self.origin is None:
            if not len(epochs):
                return replace(self, stamp=stamp)
            return self._begun(timeline.chain, epochs.stamp[0])._taking(
                timeline.chain, epochs, stamp
            )
        return self._taking(timeline.chain, epochs, stamp)

    @cached_property
    def start_from_frozen(self) -> Array:
        return solve_wahba(self.outer[3:, :3])

    def start_attitude(self) -> Array:
        """`enu_from_base` at the first epoch."""
        assert self.origin
        start_from_imu = self.start_from_frozen @ self.origin.frozen_from_imu
        return start_from_imu @ self.sensors.base_from_imu.T

    def solve(self, chain: BodyChain) -> Oba | None:
        """The attitude at the first epoch and at `stamp`; None before the first whole window."""
        if not (self.count and self.origin and self.navigation and self.ends):
            return None
        start_from_frozen = self.start_from_frozen
        noise = self.noise.including(self.ends, len(self.ends.stamp))
        model = ErrorModel(start_from_frozen, self.outer[:3, :3], self.pull, noise, self.sensors)

        start_errors = model.errors_at_start()
        start = Estimate(
            self.origin.stamp, self.start_attitude(), total_covariance(start_errors, self.sensors)
        )
        enu_from_frozen = self.navigation.start_from_enu_at(self.stamp).T @ start_from_frozen
        errors = model.errors_now(enu_from_frozen, self.imu_sums, self.ends.imu_sums[-1])
        current = Estimate(
            self.stamp,
            enu_from_frozen @ _attitude_at(chain, self.stamp) @ self.sensors.base_from_imu.T,
            total_covariance(errors, self.sensors),
        )
        return Oba(start, current, start_errors, errors)

    def _begun(self, chain: BodyChain, stamp: float) -> PaperEstimator:
        origin = OriginEpoch(stamp, _attitude_at(chain, stamp))
        return replace(self, stamp=stamp, origin=origin)

    def _taking(self, chain: BodyChain, epochs: Epochs, stamp: float) -> PaperEstimator:
        links = chain.covering(self.stamp, stamp)
        sums = np.broadcast_to(self.imu_sums, (len(links.stamp), *imu_errors.SHAPE))
        if self.models_imu_errors:
            sums = imu_errors.running_sums(self.imu_sums, links, self.sensors)
        last_sample = np.searchsorted(links.stamp, stamp, "right") - 1
        moved = replace(self, stamp=stamp, imu_sums=sums[last_sample].copy())
        if not len(epochs):
            return moved
        sums = interpolate(links.stamp, sums, epochs.stamp)
        new, navigation = windows.make_ends(epochs, chain, sums, self.navigation, self.sensors)
        ends = self.ends.followed_by(new) if self.ends else new
        ends, first, last = windows.close_windows(
            ends, len(ends.stamp) - len(epochs), self.window_s
        )

        alpha = ends.alpha[last] - ends.alpha[first]
        pairs = np.hstack([alpha, ends.beta[last] - ends.beta[first]])
        pull = skew(alpha) @ error_model.window_sensitivities(ends, first, last)
        too_old = ends.stamp[-1] - windows.longest_window_s(self.window_s)
        closed = int(np.searchsorted(ends.stamp, too_old))
        return replace(
            moved,
            navigation=navigation,
            ends=ends[closed:],
            noise=self.noise.including(ends, closed) if closed else self.noise,
            count=self.count + len(alpha),
            outer=self.outer + pairs.T @ pairs,
            pull=self.pull + pull.sum(axis=0),
        )


def _attitude_at(chain: BodyChain, stamp: float) -> Array:
    return chain.at(np.array([stamp])).frozen_from_imu[0]
