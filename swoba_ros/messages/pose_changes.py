"""Some odometry has a pose, and a twist that stays empty. The pose's change stands in for it."""

import numpy as np

from swoba_ros.assumptions.tuning import Timing
from swoba_ros.messages.batch import ReceivedTwists
from swoba_ros.navigation import quaternions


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
        with np.errstate(all="ignore"):
            before, after = both.orientation[:-1].T, both.orientation[1:].T
            before, after = map(np.array, map(quaternions.normalized, (before, after)))
            after *= np.sign((before * after).sum(axis=0))
            from_world = quaternions.inverse(quaternions.normalized(before + after))
            moved = quaternions.rotated(from_world, np.diff(both.position, axis=0).T)
            turned = quaternions.times(quaternions.inverse(before), after)[:3]
            changes = np.array([*moved, *2 * np.arcsin(turned)]).T / span_s[:, None]
        rows = is_empty & (span_s > 0) & (span_s < Timing.JUMP_S)
        rows &= np.isfinite(changes).all(axis=1) & changes.any(axis=1)
        twists = twists.copy()
        twists.stamp[rows] -= span_s[rows] / 2
        twists.velocity[rows] = changes[rows, :3]
        rows &= ~(np.abs(twists.angular_rate) > 0).any(axis=1)
        twists.angular_rate[rows] = changes[rows, 3:]
        return twists
