"""Some odometry has a pose, and a twist that stays empty. The pose's change stands in for it."""

import numpy as np
from scipy.spatial.transform import Rotation

from swoba_ros.assumptions.tuning import Timing
from swoba_ros.messages.batch import ReceivedTwists


class PoseChanges:
    def __init__(self) -> None:
        self._last = ReceivedTwists.of([np.nan])
        self._has_twist = False

    def filled(self, twists: ReceivedTwists) -> ReceivedTwists:
        """Up to the first message that has a velocity of its own."""
        if self._has_twist or not len(twists):
            return twists
        both, self._last = twists.joined([self._last, twists]), twists[-1:].copy()
        is_empty = np.cumsum((np.abs(twists.velocity) > 0).any(axis=1)) == 0
        self._has_twist, span_s = not is_empty[-1], np.diff(both.stamp)
        sizes = np.abs(both.orientation).max(axis=1)
        has_pose = (sizes > 1e-9) & (sizes < 1e9)
        poses = Rotation.from_quat(np.where(has_pose[:, None], both.orientation, 1.0))
        turned = (poses[:-1].inv() * poses[1:]).as_rotvec()
        midway = poses[:-1] * Rotation.from_rotvec(turned / 2)
        with np.errstate(all="ignore"):
            moved = midway.apply(np.diff(both.position, axis=0), inverse=True)
            changes = np.hstack([moved, turned]) / span_s[:, None]
        rows = is_empty & has_pose[:-1] & has_pose[1:] & (span_s > 0) & (span_s < Timing.JUMP_S)
        rows &= np.isfinite(changes).all(axis=1) & changes.any(axis=1)
        twists = twists.copy()
        twists.stamp[rows] -= span_s[rows] / 2
        twists.velocity[rows] = changes[rows, :3]
        rows &= ~(np.abs(twists.angular_rate) > 0).any(axis=1)
        twists.angular_rate[rows] = changes[rows, 3:]
        return twists
