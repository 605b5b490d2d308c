"""The process model, linear about a trajectory.

    dx_k+1 = F_k dx_k + m_k+1 + G_k w_k

F is from `propagation`, G from `process_noise`, and m is by how much the trajectory misses itself.
"""

import numpy as np

from swoba_ros.estimation import heading_search, state
from swoba_ros.estimation.noise import priors
from swoba_ros.estimation.smoother import ErrorProcess
from swoba_ros.estimation.state import Prior
from swoba_ros.estimation.window import Linearization
from swoba_ros.navigation.rotations import Array, apply, cross
from swoba_ros.navigation.series import differences
from swoba_ros.tuning import Fitting


def about(here: Linearization, noise: Array) -> ErrorProcess:
    prior = here.window.prior or priors.cold(here)
    jacobian, persistence = _transitions(here, noise), state.persistence(here.spans_s)
    return ErrorProcess(jacobian, persistence, _misclosures(here, prior), noise, prior.root)


def _transitions(here: Linearization, noise: Array) -> Array:
    """The intervals' Jacobians, less what they would learn of the heading from mere noise.

    A heading error turns the horizontal force. On a straight the estimated force is only noise,
    and if that counted, the heading's sigma would stop growing.
    """
    gained = here.intervals.force_integral * (1, 1, 0)
    noise_variance = (noise[:, state.VELOCITY][:, :2] ** 2).sum(axis=(1, 2))
    real = Fitting.REAL_ACCELERATION_SIGMAS**2 * noise_variance + 1e-20
    share = 1 / (1 + ((gained**2).sum(axis=1) / real) ** 2)[:, None]
    noise_gained = share * gained
    if here.window.is_on_wheels:
        # Wheels cannot tell a turn of the whole trajectory, so the model must not either. It
        # cannot if the force is taken as the trajectory's own change of velocity.
        velocity = here.trajectory.states[:, state.VELOCITY] * ~here.stands[:, None]
        rolls = ~(here.is_idle[:-1] & here.is_idle[1:])
        noise_gained[rolls] = (gained - differences(velocity))[rolls]
    else:
        # In waves the antenna may swing against the sway. Left in alone, that would steer the
        # heading the wrong way.
        swung = differences(_swing(here))
        against = -np.vdot(swung, gained) / (np.vdot(swung, swung) + 1e-20)
        noise_gained += share * swung * np.clip(against, 0, 1)
    # There the Jacobian has nothing of the heading to begin with.
    noise_gained[here.is_held] = 0.0
    unturned = cross(noise_gained, np.array([0.0, 0.0, 1.0]))
    jacobian = here.intervals.jacobian.copy()
    jacobian[:, state.VELOCITY, state.HEADING] += unturned
    jacobian[:, state.POSITION, state.HEADING] += unturned * here.spans_s[:, None] / 2
    return jacobian


def _swing(here: Linearization) -> Array:
    """The antenna's level velocity about the IMU: its mean around each node, as GNSS's is."""
    nodes, span_s = here.trajectory, Fitting.NODE_SPACING_S
    ends = np.minimum(nodes.stamps + span_s / 2, nodes.stamps[-1])
    rate = here.window.chain.mean_rate(ends, span_s) - state.gyro_bias(nodes.states)
    swing = apply(nodes.enu_from_imu, cross(rate, nodes.states[:, state.LEVER_ARM]))
    return swing * (1, 1, 0) * ~here.stands[:, None]


def _misclosures(here: Linearization, prior: Prior) -> Array:
    """By how much each node misses where the prior, or the node before it, leads."""
    trajectory, intervals = here.trajectory, here.intervals
    misclosure = np.zeros((len(trajectory.stamps), state.SIZE, 3))
    misclosure[:1, :, 0] = prior.mean.less(trajectory[:1])
    misclosure[1:, :, 0] = intervals.end.less(trajectory[1:])
    # Under a rival heading the Earth turns about another axis.
    turned = heading_search.columns(intervals.frame_turn, -intervals.frame_turn)[..., 1:]
    misclosure[1:, state.ATTITUDE, 1:] = turned
    swept = cross(turned.swapaxes(1, 2), intervals.force_integral[:, None] / 2)
    misclosure[1:, state.VELOCITY, 1:] = swept.swapaxes(1, 2)
    return misclosure
