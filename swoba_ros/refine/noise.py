"""The prior at a cold start, and the noise between nodes: square roots, with their sources."""

from __future__ import annotations

import numpy as np

from swoba_ros.grades import GRADES
from swoba_ros.navigation import earth
from swoba_ros.navigation.rotations import IDENTITY, Array, skew
from swoba_ros.refine import state
from swoba_ros.refine.levels import FIX_DRIFTS, VELOCITY_DRIFTS, Levels, Source
from swoba_ros.refine.state import Prior, Trajectory
from swoba_ros.refine.window import Linearized
from swoba_ros.samples.epochs import Epochs

# Wide enough to say nothing.
_ANY_ATTITUDE = (1.0, 1.0, np.pi / np.sqrt(3))
_ANY_VELOCITY = 300.0
_ANY_POSITION = 3000.0
# Roll, pitch and yaw. Driving straight never shows the roll.
_MOUNTING_SIGMA = np.radians([2.0, 5.0, 5.0])
_AXLE_SIGMA_M = 1.0
# Where a consumer gyroscope's scale errors start from. A stated grade is taken to be calibrated.
_SCALE_SIGMA = 1.5e-3
_CALIBRATED_SCALE_SIGMA = 4e-4
# Seconds per root second, for each second of gnss.time_offset_sigma.
_CLOCK_WALK = 0.005
# Fix errors wander: metres per root second, for each metre of their sigma.
_POSITION_WALK = 0.1
# A receiver's filter turns multipath into a smooth drift: m/s for each unit of the stated sigma.
_FIX_DRIFT = 0.05
VELOCITY_DRIFT = 0.1
# Gravity's spread over the Earth, for when the place is unknown.
_GRAVITY_SIGMA = 0.02

PRIOR_SOURCES = np.full(state.SIZE, int(Source.FIXED))
PRIOR_SOURCES[state.GYRO_BIAS] = Source.GYRO_BIAS
PRIOR_SOURCES[state.ACCEL_BIAS] = Source.ACCEL_BIAS
PRIOR_SOURCES[state.LEVER_ARM] = Source.LEVER_ARM
PRIOR_SOURCES[state.TIME_OFFSET] = Source.TIME_OFFSET
PRIOR_SOURCES[state.GYRO_SCALE] = Source.GYRO_SCALE

# The first parameters of a carried prior, and the sources whose drift they have built up.
_CARRIED_FIRST = np.r_[state.GYRO_BIAS, state.ACCEL_BIAS, state.TIME_OFFSET]
CARRIED_SOURCES = np.repeat([Source.GYRO_WALK, Source.ACCEL_WALK, Source.CLOCK_WALK], (3, 3, 1))


def carried_prior(last: Trajectory, covariance: Array) -> Prior:
    """One window's result as the next one's prior. The position starts anew from its first fix."""
    states, covariance = last.states.copy(), covariance.copy()
    states[:, state.POSITION] = covariance[state.POSITION] = covariance[:, state.POSITION] = 0.0
    covariance[state.POSITION, state.POSITION] = _ANY_POSITION**2 * IDENTITY
    # Through the correlations, as the variances differ by many orders and some are zero.
    sigma = np.sqrt(np.maximum(covariance.diagonal(), 1e-40))
    variances, axes = np.linalg.eigh(np.clip(covariance / np.outer(sigma, sigma), -1, 1))
    root = axes * np.sqrt(np.maximum(variances, 0))
    root = sigma[:, None] * root @ np.linalg.qr(root[_CARRIED_FIRST].T, mode="complete")[0]
    return Prior(Trajectory(last.stamps, last.enu_from_imu, states), root)


def cold_prior(here: Linearized, levels: Levels) -> Prior:
    """The sensors as the settings give them, and nothing on the motion."""
    settings, sensors, first = here.window.settings, here.window.sensors, here.trajectory[:1]
    sigma = np.zeros(state.SIZE)
    sigma[state.MOTION] = [*_ANY_ATTITUDE, *[_ANY_VELOCITY] * 3, *[_ANY_POSITION] * 3]
    sigma[state.GYRO_BIAS] = sensors.gyroscope_bias_sigma
    sigma[state.ACCEL_BIAS] = sensors.accelerometer_bias_sigma
    sigma[state.LEVER_ARM] = sensors.lever_arm_sigma_base
    sigma[state.TIME_OFFSET] = settings.gnss_time_offset_sigma
    # Scale errors go with the grade, about as the presets' noise does. The noise tells the grade
    # where the bias is known.
    quality = sensors.gyroscope_noise_density.max() / GRADES["consumer"].gyroscope_noise_density
    scale_sigma = _SCALE_SIGMA if settings.imu_grade == "auto" else _CALIBRATED_SCALE_SIGMA
    sigma[state.GYRO_SCALE] = scale_sigma * min(quality, 1)
    if settings.vehicle != "any":
        sigma[state.MOUNTING], sigma[state.AXLE] = _MOUNTING_SIGMA, _AXLE_SIGMA_M
    sigma *= levels.sigma(PRIOR_SOURCES)
    drift_sigma, drift_sources = drift(here.window.epochs)
    sigma[state.GNSS_DRIFT] = drift_sigma * levels.sigma(np.array(drift_sources))
    if np.isnan(here.window.places.latitude[-1]):
        sigma[state.GYRO_BIAS] = np.maximum(sigma[state.GYRO_BIAS], earth.RATE)
        sigma[state.ACCEL_BIAS] = np.maximum(sigma[state.ACCEL_BIAS], _GRAVITY_SIGMA)
    root = np.diag(sigma)
    root[state.LEVER_ARM] = sensors.base_from_imu.T @ root[state.LEVER_ARM]

    mean = np.zeros_like(first.states)
    mean[:, state.MOTION] = first.states[:, state.MOTION]
    mean[:, state.LEVER_ARM] = sensors.lever_arm_imu
    return Prior(Trajectory(first.stamps, first.enu_from_imu, mean), root)


def between_nodes(here: Linearized, at_rest: Array, levels: Levels) -> tuple[Array, Array]:
    """What each unit noise adds to the errors over each hop, and its source."""
    settings, sensors, epochs = here.window.settings, here.window.sensors, here.window.epochs
    hops, links, span = here.hops, here.links, here.spans_s[:, None, None]
    root_span, enu_from_imu = np.sqrt(span), hops.end.enu_from_imu
    missed = np.sqrt(np.maximum(np.diff(links.doubt, axis=0), 0))[..., None, None] * IDENTITY
    accel_enu = np.sqrt(enu_from_imu**2 @ sensors.accelerometer_noise_density**2)[:, None]
    gyro_source = np.where(at_rest[:, None], Source.GYRO_AT_REST, Source.GYRO)
    accel_source = [Source.ACCEL, Source.ACCEL, Source.ACCEL_UP]
    clock_walk = _CLOCK_WALK * settings.gnss_time_offset_sigma
    drift_sigma, drift_sources = drift(epochs)
    kinds = [
        (state.ATTITUDE, enu_from_imu * sensors.gyroscope_noise_density * root_span, gyro_source),
        (state.VELOCITY, IDENTITY * accel_enu * root_span,
         np.where(at_rest[:, None], Source.ACCEL_AT_REST, accel_source)),
        (state.GYRO_BIAS, IDENTITY * sensors.gyroscope_random_walk * root_span, Source.GYRO_WALK),
        (state.ACCEL_BIAS, IDENTITY * sensors.accelerometer_random_walk * root_span,
         Source.ACCEL_WALK),
        (slice(state.TIME_OFFSET, state.TIME_OFFSET + 1), clock_walk * root_span,
         Source.CLOCK_WALK),
        (state.GNSS_DRIFT, IDENTITY * drift_sigma * np.sqrt(2 * span / state.GNSS_DRIFT_S),
         drift_sources),
    ]  # fmt: skip
    if missed.any():
        kinds.append((state.ATTITUDE, missed[:, 0], Source.MISSED_MOTION))
        kinds.append((state.VELOCITY, missed[:, 1], Source.MISSED_MOTION))
    if epochs.is_fix.any():
        wander = IDENTITY * _POSITION_WALK * _sigma_enu(epochs[epochs.is_fix]) * root_span
        kinds.append((state.POSITION, wander, Source.POSITION_WALK))

    edges = np.cumsum([0] + [block.shape[-1] for _, block, _ in kinds])
    noise = np.zeros((len(span), state.SIZE, edges[-1]))
    sources = np.empty((len(span), edges[-1]), int)
    for (part, block, source), first, end in zip(kinds, edges, edges[1:], strict=False):
        noise[:, part, first:end], sources[:, first:end] = block, source
    # On average a noise acts for half of its own hop.
    noise[:, state.VELOCITY] -= skew(hops.force_integral / 2) @ noise[:, state.ATTITUDE]
    noise[:, state.POSITION] += (noise[:, state.VELOCITY] + noise[:, state.GNSS_DRIFT]) * span / 2
    return noise * levels.sigma(sources)[:, None], sources


def drift(epochs: Epochs) -> tuple[Array, list[Source]]:
    """The sigma of the GNSS drift at level 1, and its sources."""
    if epochs.is_fix.any():
        return _FIX_DRIFT * _sigma_enu(epochs[epochs.is_fix]), FIX_DRIFTS
    return VELOCITY_DRIFT * _sigma_enu(epochs), VELOCITY_DRIFTS


def _sigma_enu(epochs: Epochs) -> Array:
    """As the receiver usually states it, but alike east and north."""
    east, north, up = np.median(epochs.sigma_enu, axis=0) if len(epochs) else np.zeros(3)
    return np.array([(east + north) / 2, (east + north) / 2, up])
