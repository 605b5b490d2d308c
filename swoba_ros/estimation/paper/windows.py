"""The sliding windows: one ends at each GNSS epoch, and each is a difference of running sums."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace

import numpy as np

from swoba_ros.inputs.buffer.body_chain import BodyChain
from swoba_ros.inputs.buffer.epochs import Epochs
from swoba_ros.navigation import rotations
from swoba_ros.navigation.rotations import IDENTITY, Array, apply, cross, skew, transposed
from swoba_ros.navigation.series import or_zero, running_sum
from swoba_ros.sensor_model import SensorModel
from swoba_ros.tuning import PaperAlone

# Stamps carry rounding, which must not cost a window its first epoch.
_SLACK_S = 1e-3


@dataclass(frozen=True)
class NavigationChain:
    """The navigation side at its latest epoch."""

    stamp: float
    start_from_enu: Array
    rate_enu: Array
    # The integral of equation 10, and its integrand.
    integral: Array
    integrand: Array

    def start_from_enu_at(self, stamp: float) -> Array:
        turn = rotations.from_rotation_vector(self.rate_enu * (stamp - self.stamp))
        return self.start_from_enu @ turn


@dataclass(frozen=True)
class Ends:
    """Epochs at which windows begin and end."""

    stamp: Array
    # A window's alpha and beta are the differences of these between its two ends.
    alpha: Array
    beta: Array
    # alpha before the lever arm's velocity was added, and that velocity per metre of arm.
    integrated_force: Array
    velocity_per_lever_arm: Array
    # Covariance of the velocity in the start frame: with itself, and with the epoch before.
    velocity_noise: Array
    # The sum of the alphas of the windows that begin here, less that of the one that ends here.
    opened: Array

    def __getitem__(self, rows: slice) -> Ends:
        return Ends(*(getattr(self, item.name)[rows] for item in fields(self)))

    def followed_by(self, later: Ends) -> Ends:
        names = [item.name for item in fields(self)]
        return Ends(*(np.concatenate([getattr(self, n), getattr(later, n)]) for n in names))


@dataclass(frozen=True)
class NewWindows:
    """Those that have just closed, by the index of their two ends."""

    ends: Ends
    first: Array
    last: Array
    # How many of the ends are too old to begin another.
    expired: int

    @property
    def alpha(self) -> Array:
        return self.ends.alpha[self.last] - self.ends.alpha[self.first]

    @property
    def beta(self) -> Array:
        return self.ends.beta[self.last] - self.ends.beta[self.first]


def make_ends(
    epochs: Epochs,
    chain: BodyChain,
    navigation: NavigationChain | None,
    sensors: SensorModel,
) -> tuple[Ends, NavigationChain]:
    """Both sides of the observation equation at new epochs: equations 9 and 10."""
    velocity_enu = or_zero(epochs.velocity_enu)
    start_from_enu, integral, integrand, navigation = _navigate(epochs, velocity_enu, navigation)
    # A velocity from two fixes is that of the moment halfway between them.
    lag_s = epochs.span_s / 2
    beta = apply(start_from_enu, velocity_enu) + integral - integrand * lag_s[:, None]
    body = chain.at(epochs.stamp - lag_s)
    per_lever_arm = body.frozen_from_imu @ skew(body.angular_rate)

    unknown = np.isnan(epochs.velocity_enu)
    sigma = np.where(unknown, PaperAlone.UNKNOWN_VERTICAL_SIGMA, epochs.sigma_enu)
    variance = sigma**2 / np.where(epochs.is_fix, epochs.span_s**2, 1.0)[:, None]
    noise = (start_from_enu * variance[:, None]) @ transposed(start_from_enu)
    # Successive differences share a fix, with opposite signs.
    shares = np.where(epochs.is_fix[:, None], (2.0, -1.0), (1.0, 0.0))
    ends = Ends(
        stamp=epochs.stamp,
        alpha=body.velocity + per_lever_arm @ sensors.lever_arm_imu,
        beta=beta,
        integrated_force=chain.at(epochs.stamp).velocity if lag_s.any() else body.velocity,
        velocity_per_lever_arm=per_lever_arm,
        velocity_noise=shares[..., None, None] * noise[:, None],
        opened=np.zeros_like(beta),
    )
    return ends, navigation


def close_windows(ends: Ends, first_new: int, length_s: float) -> NewWindows:
    """A window for each new epoch that has one."""
    last = np.arange(first_new, len(ends.stamp))
    first = np.searchsorted(ends.stamp, ends.stamp[last] - length_s + _SLACK_S, "right") - 1
    exists = (first >= 0) & (ends.stamp[last] - ends.stamp[first] <= _longest_window_s(length_s))
    first, last = first[exists], last[exists]
    alpha, opened = ends.alpha[last] - ends.alpha[first], ends.opened.copy()
    np.add.at(opened, first, alpha)
    opened[last] -= alpha
    expired = int(np.searchsorted(ends.stamp, ends.stamp[-1] - _longest_window_s(length_s)))
    return NewWindows(replace(ends, opened=opened), first, last, expired)


def _longest_window_s(length_s: float) -> float:
    """Uneven epochs stretch a window a little; one stretched by an outage is left out."""
    return length_s + max(length_s / 2, 1.5)


def _navigate(
    epochs: Epochs, velocity_enu: Array, previous: NavigationChain | None
) -> tuple[Array, Array, Array, NavigationChain]:
    """The navigation attitude chain (equation 2) and the integral, both by the trapezoid."""
    earth_rate, transport_rate, gravity = epochs.earth_rates_and_gravity(velocity_enu)
    rate, integrand_enu = earth_rate + transport_rate, cross(earth_rate, velocity_enu) - gravity
    if previous is None:
        previous = NavigationChain(
            epochs.stamp[0], IDENTITY, rate[0], np.zeros(3), integrand_enu[0]
        )
    period = np.diff(epochs.stamp, prepend=previous.stamp)[:, None]

    def trapezoids(first: Array, others: Array) -> Array:
        return (np.concatenate([first[None], others[:-1]]) + others) * period / 2

    turns = rotations.from_rotation_vector(trapezoids(previous.rate_enu, rate))
    turns[0] = previous.start_from_enu @ turns[0]
    start_from_enu = rotations.running_product(turns)
    integrand = apply(start_from_enu, integrand_enu)
    integral = running_sum(previous.integral, trapezoids(previous.integrand, integrand))[1:]
    latest = NavigationChain(
        epochs.stamp[-1], start_from_enu[-1], rate[-1], integral[-1], integrand[-1]
    )
    return start_from_enu, integral, integrand, latest
