"""One Gauss-Newton step over a window: the motion, the sensors' errors and the noise levels."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from swoba_ros.navigation.rotations import Array, cross
from swoba_ros.navigation.strapdown import BodyChain, Links
from swoba_ros.refine import gnss, motion, noise, outliers, rest, rivals, state, wheels
from swoba_ros.refine.levels import COUNT, Evidence, Levels, Source
from swoba_ros.refine.motion import Hop, Surroundings
from swoba_ros.refine.rivals import Choice
from swoba_ros.refine.smoother import Rows, Solution, Walk
from swoba_ros.refine.state import Prior, Trajectory
from swoba_ros.samples.epochs import Epochs
from swoba_ros.sensors import SensorModel
from swoba_ros.settings import Settings

# Vibration shows as scatter between samples. Most of it integrates to nothing; this share of its
# variance is expected to stay, until the fit shows otherwise.
_LASTING_SHARE_OF_SCATTER = 0.1
# With more rows than this share wrong, they are not outliers: the noise is higher.
_MOST_OUTLIERS = 0.25


@dataclass(frozen=True)
class Window:
    """The data of one fit."""

    settings: Settings
    sensors: SensorModel
    chain: BodyChain
    epochs: Epochs
    # Epochs for the latitude; never empty.
    places: Epochs
    # None in a cold start, where every heading is tried.
    prior: Prior | None
    # Up to this stamp `vehicle: forward` holds.
    forward_until: float


@dataclass(frozen=True)
class Fit:
    trajectory: Trajectory
    # Of the errors at the last node, and what rival headings add to the heading's.
    covariance: Array
    rival_variance: float
    # The levels for the next step, and what this window showed of them.
    levels: Levels
    evidence: Evidence
    # Minus twice the log of the marginal likelihood.
    cost: float
    # How far this step moved the attitude (rad) and the levels (a ratio's logarithm).
    attitude_step: float
    level_step: float
    at_rest: bool
    # For each GNSS epoch: the residual in sigmas, and whether it was left out.
    residuals_enu: Array
    rejected: Array


def improve(window: Window, trajectory: Trajectory, levels: Levels) -> Fit:
    settings, sensors = window.settings, window.sensors
    links = window.chain.at(trajectory.stamps)
    around = Surroundings.along(trajectory, window.places)
    hops = motion.hop(trajectory[:-1], around[:-1], links[:-1], links[1:])
    has_place = bool(np.isfinite(window.places.latitude[-1]))
    prior = window.prior or noise.cold_prior(trajectory[:1], settings, sensors, levels, has_place)

    samples = None
    if len(window.epochs):
        samples = gnss.compare(window.epochs, trajectory, around, window.chain, levels)
    at_rest = _rest(window, links, levels)
    parts = [_nothing(), *([samples.rows()] if samples else [])]
    if settings.vehicle != "any":
        parts.append(wheels.rows(trajectory, window.chain, sensors))
    if at_rest.any():
        gyro_noise = sensors.gyroscope_noise_density.max() * levels.sigma(Source.GYRO_AT_REST)
        parts.append(rest.rows(trajectory, around, links, at_rest, float(gyro_noise)))
    rows = Rows.merged(parts)
    rows = replace(rows, variance=rows.variance * levels.value[rows.source])

    fix_sigmas = window.epochs.sigma_enu[window.epochs.is_fix, 0]
    position_sigma = float(fix_sigmas.mean()) if len(fix_sigmas) else 0.0
    spread, sources = noise.between_nodes(hops, links, at_rest, position_sigma, settings, sensors)
    spread *= levels.sigma(sources)[:, None]
    walk = Walk(hops.jacobian, _defects(trajectory, hops, prior), spread, prior.root)

    solution = Solution(walk, rows)
    choice = _choose(window, trajectory, hops, solution)
    pulls = solution.pulls(choice.blend, choice.parameters)
    most = int(_MOST_OUTLIERS * len(pulls))
    wrong = outliers.misfits(pulls, solution.pull_covariance, most + 1)
    wrong = wrong[: len(wrong) * (len(wrong) <= most)]
    if len(wrong):
        variance = rows.variance.copy()
        variance[wrong] = 1e8
        solution = Solution(walk, replace(rows, variance=variance))
        choice = _choose(window, trajectory, hops, solution)
        pulls = solution.pulls(choice.blend, choice.parameters)

    values = solution.noise_values(pulls)
    errors = solution.errors(choice.blend, choice.parameters, values)
    evidence, blur = _evidence(window, solution, choice, pulls, values, sources, wrong, levels)
    learned = levels.learned(
        evidence, levels.expected(_scatter(window, links, at_rest, samples)), blur
    )
    felt = evidence.leverage > 0.3
    residuals, rejected = _residuals(samples, errors, choice, levels, rows, wrong)
    return Fit(
        trajectory=trajectory.corrected(errors, choice.turn),
        covariance=_turned(solution.end_covariance(), choice.turn),
        rival_variance=choice.rival_variance,
        levels=learned,
        evidence=evidence,
        cost=choice.cost + solution.log_determinant,
        attitude_step=float(max(np.abs(errors[:, state.ATTITUDE]).max(), abs(choice.turn))),
        level_step=float(np.abs(np.log(learned.value / levels.value))[felt].max(initial=0.0)),
        at_rest=bool(at_rest[-2:].any()),
        residuals_enu=residuals,
        rejected=rejected,
    )


def _nothing() -> Rows:
    """A row that says nothing, so that an outage needs no path of its own."""
    zeros = np.zeros(1, int)
    return Rows(
        zeros, np.zeros((1, state.SIZE)), np.zeros((1, 3)), np.ones(1), zeros + Source.FIXED
    )


def _rest(window: Window, links: Links, levels: Levels) -> Array:
    bias_sigma = window.sensors.gyroscope_bias_sigma.max() * levels.sigma(Source.GYRO_BIAS)
    return rest.find(links, window.epochs, float(levels.sigma(Source.VELOCITY)), 5 * bias_sigma)


def _defects(trajectory: Trajectory, hops: Hop, prior: Prior) -> Array:
    """By how much each node misses where the prior, or the node before it, leads."""
    defects = np.zeros((len(trajectory.stamps), state.SIZE, 3))
    defects[:1, :, 0] = prior.mean.less(trajectory[:1])
    defects[1:, :, 0] = hops.end.less(trajectory[1:])
    turned = rivals.columns(hops.frame_turn, -hops.frame_turn)[..., 1:]
    defects[1:, state.ATTITUDE, 1:] = turned
    swept = cross(turned.swapaxes(1, 2), hops.force_integral[:, None] / 2)
    defects[1:, state.VELOCITY, 1:] = swept.swapaxes(1, 2)
    return defects


def _choose(window: Window, trajectory: Trajectory, hops: Hop, solution: Solution) -> Choice:
    if window.prior:
        return Choice.as_it_stands(solution)
    # Headings are compared when they showed: while the acceleration was changing.
    push = hops.force_integral[:, :2] / np.diff(trajectory.stamps)[:, None]
    weights = np.append(((push - np.median(push, axis=0)) ** 2).sum(axis=1), 0.0) + 1e-4
    forward_speed = None
    if window.settings.vehicle == "forward":
        epochs = window.epochs.between(-np.inf, window.forward_until)
        if len(epochs):
            nodes = trajectory[trajectory.nearest_node(epochs.stamp)]
            velocity_enu = np.nan_to_num(epochs.velocity_enu)
            forward_speed = wheels.forward_speed(nodes, velocity_enu, window.sensors)
    return rivals.choose(solution, weights / weights.sum(), forward_speed)


def _turned(covariance: Array, turn: float) -> Array:
    from swoba_ros.navigation.rotations import about_up

    turning = np.eye(state.SIZE)
    turning[state.MOTION, state.MOTION] = np.kron(np.eye(3), about_up(turn))
    return turning @ covariance @ turning.T


def _evidence(window, solution, choice, pulls, values, sources, wrong, levels):
    rows = solution.rows
    row_sources = rows.source.copy()
    row_sources[wrong] = Source.FIXED
    prior_sources = np.full(state.SIZE, Source.FIXED) if window.prior else noise.PRIOR_SOURCES
    seen = np.eye(state.SIZE) - solution.parameter_root @ solution.parameter_root.T
    source = np.concatenate([sources.ravel(), row_sources, prior_sources])
    energy = [values.ravel() ** 2, pulls**2 * rows.variance, choice.parameters**2]
    leverage = [
        solution.noise_leverage().ravel(),
        solution.pull_covariance.diagonal() * rows.variance,
        seen.diagonal(),
    ]
    blocks = [seen[part, part] for part in (state.GYRO_BIAS, state.ACCEL_BIAS)]
    blur = np.array([max(np.trace(block - block @ block), 0) for block in blocks])
    return Evidence(
        np.bincount(source, np.concatenate(energy), COUNT) * levels.value,
        np.bincount(source, np.concatenate(leverage), COUNT),
    ), blur * (window.prior is None)


def _scatter(window, links, at_rest, samples):
    sensors, result = window.sensors, {}
    stated = np.array(
        [
            np.mean(sensors.gyroscope_noise_density**2),
            np.mean(sensors.accelerometer_noise_density**2),
        ]
    )
    gained, span = np.diff(links.scatter, axis=0), np.diff(links.stamp)
    for hops, gyro, accels in (
        (~at_rest, Source.GYRO, (Source.ACCEL, Source.ACCEL_UP)),
        (at_rest, Source.GYRO_AT_REST, (Source.ACCEL_AT_REST,)),
    ):
        if hops.any():
            level = (
                _LASTING_SHARE_OF_SCATTER
                * gained[hops].sum(axis=0)
                / span[hops].sum()
                / (stated + 1e-30)
            )
            result[gyro] = level[0]
            result.update(dict.fromkeys(accels, level[1]))
    return result


def _residuals(samples, errors, choice, levels, rows, wrong):
    if samples is None:
        return np.empty((0, 3)), np.empty(0, bool)
    residual = rivals.columns(samples.residual_enu, samples.measured_enu) @ choice.blend
    residual -= (samples.jacobian @ errors[samples.node, :, None])[..., 0]
    residual /= samples.sigma_enu * levels.sigma(samples.source)
    residual[samples.source == Source.FIXED] = np.nan
    horizontal = np.isin(rows.source[wrong], (Source.VELOCITY, Source.POSITION))
    return residual, samples.spiked[:, 0] | np.isin(samples.node, rows.node[wrong][horizontal])
