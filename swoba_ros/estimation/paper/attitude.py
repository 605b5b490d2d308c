"""The paper's attitude at the start epoch: Wahba's problem, by Davenport's q method."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy.spatial.transform import Rotation

from swoba_ros.estimation.paper import windows
from swoba_ros.estimation.paper.windows import Ends, NavigationChain, NewWindows
from swoba_ros.inputs.buffer.body_chain import BodyChain
from swoba_ros.inputs.buffer.epochs import Epochs
from swoba_ros.navigation.rotations import Array, davenport
from swoba_ros.sensor_model import SensorModel


@dataclass(frozen=True)
class PaperAttitude:
    sensors: SensorModel
    window_s: float
    # The start epoch, and the body chain there.
    first_stamp: float = -np.inf
    frozen_from_first: Array | None = None
    navigation: NavigationChain | None = None
    # The epochs at which a window may yet begin.
    ends: Ends | None = None
    count: int = 0
    # The sum over all windows of v v^T with v = (alpha, beta), which holds the paper's B.
    outer: Array = field(default_factory=lambda: np.zeros((6, 6)))

    def including(self, epochs: Epochs, chain: BodyChain) -> tuple[PaperAttitude, NewWindows]:
        """With one or more later epochs, each with a velocity; and the windows that they close."""
        if self.frozen_from_first is None:
            first = chain.at(epochs.stamp[:1])
            begun = replace(
                self, first_stamp=epochs.stamp[0], frozen_from_first=first.frozen_from_imu[0]
            )
            return begun.including(epochs, chain)
        ends, navigation = windows.make_ends(epochs, chain, self.navigation, self.sensors)
        ends = self.ends.followed_by(ends) if self.ends else ends
        new = windows.close_windows(ends, len(ends.stamp) - len(epochs), self.window_s)
        pairs = np.hstack([new.alpha, new.beta])
        moved = replace(
            self,
            navigation=navigation,
            ends=new.ends[new.expired :],
            count=self.count + len(pairs),
            outer=self.outer + pairs.T @ pairs,
        )
        return moved, new

    @cached_property
    def start_from_frozen(self) -> Array:
        return solve_wahba(self.outer[3:, :3])

    @property
    def start_from_base(self) -> Array:
        """`enu_from_base` at the start epoch."""
        assert self.frozen_from_first is not None
        return self.start_from_frozen @ self.frozen_from_first @ self.sensors.base_from_imu.T


def solve_wahba(profile: Array) -> Array:
    """The rotation that best turns each alpha into its beta, from B, the sum of beta alpha^T.

    Equations 12 to 14.
    """
    return Rotation.from_quat(np.linalg.eigh(davenport(profile))[1][:, -1]).as_matrix()
