"""Jumps of the IMU: a bias or a gain that steps, and a turn or a push that it missed.

    Q_k += B B^T,    2 log(odds) = g^T (1 + I)^-1 g - log det(1 + I) - cost

B is what a unit jump does to the errors in interval k. g and I are the score and the information
that the fit has on it: the generalized likelihood ratio of Willsky and Jones. Without these, the
fit could only ever blame the other sensors.
"""

import numpy as np

from swoba_ros.estimation import state
from swoba_ros.estimation.factors import Jump, JumpKind
from swoba_ros.estimation.smoother import Solution
from swoba_ros.navigation.rotations import IDENTITY, Array
from swoba_ros.navigation.series import differences
from swoba_ros.tuning import Fitting, Jumps, Windows


def _root(part: slice, block: Array) -> Array:
    root = np.zeros((state.SIZE, 3))
    root[part, : block.shape[1]] = block
    return root


_ROOTS = np.array(
    [
        _root(state.VELOCITY, Jumps.PUSH_M_S * IDENTITY),
        _root(state.ATTITUDE, Jumps.TILT * IDENTITY[:, :2]),
        _root(state.ATTITUDE, np.diag([Jumps.TILT, Jumps.TILT, Jumps.TURN])),
        _root(state.GYRO_BIAS, Jumps.GYRO_BIAS * IDENTITY),
        _root(state.GYRO_SCALE, Jumps.GYRO_GAIN * IDENTITY.reshape(9, 1)),
        _root(state.ACCEL_BIAS, Jumps.ACCEL_BIAS * IDENTITY),
    ]
)
# A push may come at any moment of its interval, which the position then shows.
_WHEN = _root(state.POSITION, Jumps.PUSH_M_S * Fitting.NODE_SPACING_S / 12**0.5 * IDENTITY)
_SIDE_BY_SIDE = np.hstack(list(_ROOTS))
_LINGERING = [JumpKind.TURN, JumpKind.GYRO_BIAS]


def worthwhile(solution: Solution, harmonics: Array, node_stamps: Array) -> list[Jump]:
    """The best of each kind that would lower the cost, by how much. `harmonics` are the best
    heading's."""
    weighted = solution.weighted_residuals(harmonics, solution.parameters @ harmonics)
    # Earlier fits have had their look at the older intervals.
    first = max(int(np.searchsorted(node_stamps, node_stamps[-1] - Windows.TRACKING_S)) - 1, 0)
    score, information = solution.unmodelled(weighted, _SIDE_BY_SIDE, first)
    kinds = np.arange(len(_ROOTS))
    score = score.reshape(-1, len(kinds), 3)
    blocks = information.reshape(-1, len(kinds), 3, len(kinds), 3)[:, kinds, :, kinds]
    spread = IDENTITY + blocks.swapaxes(0, 1)
    explained = (score * np.linalg.solve(spread, score[..., None])[..., 0]).sum(axis=-1)
    # In its first seconds a change looks just like what passes, which is the commoner.
    explained[:, JumpKind.TURN :] *= Jumps.LASTING_WEIGHT
    gains = explained - np.linalg.slogdet(spread)[1] - Jumps.COST
    stamps, gain = node_stamps[first + gains.argmax(axis=0)] + 1e-3, gains.max(axis=0)
    return [Jump(float(stamps[k]), JumpKind(k)) for k in np.argsort(-gain) if gain[k] > 0]


def noise(jumps: tuple[Jump, ...], node_stamps: Array, is_jolted: Array, is_cold: bool) -> Array:
    """The columns that these add to each interval's noise."""
    shares = np.zeros((len(_ROOTS), len(node_stamps) - 1))
    for jump in jumps:
        since_s = node_stamps[:-1] - jump.stamp
        during = (since_s < 0) & (jump.stamp < node_stamps[1:])
        if jump.passes:
            shares[jump.kind] += during
            # With no jolt to show for it, a tilt may be the first seconds of a change.
            if jump.kind == JumpKind.TILT:
                shares[_LINGERING] += during * ~is_jolted * Jumps.LINGERING_SHARE
            continue
        shares[JumpKind.TURN :] += during
        # It may not be over: a gyroscope that clips or sticks goes on missing turns.
        lingering = (since_s > 0) * np.exp(-np.abs(since_s) / Jumps.LINGERING_S)
        lingering *= Jumps.LINGERING_SHARE * differences(node_stamps)
        shares[_LINGERING] += lingering
        # A search that starts after it knows nothing of the gain.
        shares[JumpKind.GYRO_GAIN, 0] += is_cold and since_s[0] > 0
    blocks = np.sqrt(np.minimum(shares, 1))[..., None, None] * _ROOTS[:, None]
    columns = np.concatenate(
        [*blocks, np.sqrt(shares[JumpKind.PUSH])[:, None, None] * _WHEN], axis=2
    )
    return columns[..., columns.any(axis=(0, 1))]


def worth_keeping(jumps: tuple[Jump, ...], stamp: float) -> tuple[Jump, ...]:
    """For a window that starts at `stamp`: the last that has changed the IMU, unless long ago,
    and those that have only just passed."""
    recent = [each for each in jumps if each.passes and each.stamp > stamp - Windows.TRACKING_S]
    oldest = stamp - Jumps.REMEMBERED_S
    changes = [each for each in jumps if not each.passes and each.stamp > oldest]
    return (*sorted(changes, key=lambda each: each.stamp)[-1:], *recent)
