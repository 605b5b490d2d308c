"""The process noise between nodes, as a square root G with a source for each column.

    Q = G G^T,    a column of G = sqrt(s dt) N

N is a density that the settings give, s the variance factor of its source, and dt the interval.
"""

from collections.abc import Iterator

import numpy as np

from swoba_ros.estimation import state
from swoba_ros.estimation.factors import IMU_NOISES, Source
from swoba_ros.estimation.measurements import nonholonomic
from swoba_ros.estimation.noise import jumps, priors
from swoba_ros.estimation.window import Linearization, sigma_ratio, usual_sigma_enu
from swoba_ros.navigation.rotations import IDENTITY, Array, skew
from swoba_ros.navigation.series import differences, median
from swoba_ros.tuning import Bursting, Gnss, Learning, Odometry, Priors, Wheels

# The states that a noise moves, what a unit of it adds to them in each interval, and its source.
Noise = tuple[slice | int, Array, Array | list[Source] | Source]


def between_nodes(here: Linearization, scatter: Array) -> tuple[Array, Array]:
    """What each unit noise adds to the errors over each interval, and its source."""
    span = here.spans_s[:, None, None]
    kinds = [*_of_imu(here, scatter, span), *_of_receiver(here, span), *_of_wheels(here, span)]
    edges = np.cumsum([0] + [block.shape[-1] for _, block, _ in kinds])
    noise = np.zeros((len(span), state.SIZE, edges[-1]))
    sources = np.empty((len(span), edges[-1]), int)
    for (part, block, source), first, end in zip(kinds, edges, edges[1:], strict=False):
        rows = part if isinstance(part, slice) else slice(part, part + 1)
        noise[:, rows, first:end], sources[:, first:end] = block, source
    walks = noise[:, state.POSITION] * (sources == int(Source.POSITION_WALK))[:, None]
    noise[:, state.FIX_WANDER] = walks + Gnss.DRIFT_TIME_S * noise[:, state.GNSS_DRIFT]
    noise[here.is_held, state.HEADING] = 0.0
    # On average a noise acts for half of its own interval.
    noise[:, state.VELOCITY] -= skew(here.intervals.force_integral / 2) @ noise[:, state.ATTITUDE]
    moving = noise[:, state.VELOCITY] * ~here.is_held[:, None, None]
    noise[:, state.POSITION] += (moving + noise[:, state.GNSS_DRIFT]) * span / 2
    return noise * here.factors.sigma(sources)[:, None], sources


def _of_imu(here: Linearization, scatter: Array, span: Array) -> Iterator[Noise]:
    sensors, at_rest = here.window.sensors, here.at_rest[:, None]
    root_span, enu_from_imu = np.sqrt(span), here.intervals.end.enu_from_imu
    # The noise of a moving IMU follows its vibration, from one interval to the next.
    shaking = np.ones_like(scatter)
    if (moving := ~here.at_rest).any():
        vibration = np.maximum(scatter[moving], here.factors.by_grade()[IMU_NOISES])
        ratio = vibration / vibration.mean(axis=0)
        shaking[moving] = np.sqrt(np.maximum(ratio, Learning.CALMEST_SHARE))
    if here.at_rest.any():
        # A rest may end with the first jolts of a drive.
        vibration = np.maximum(scatter[here.at_rest], here.factors.by_grade()[IMU_NOISES])
        shaking[here.at_rest] = np.sqrt(np.maximum(vibration / median(vibration), 1))
    of_gyro, of_accel = shaking.T[..., None, None] * root_span
    gyro_enu, gyro_source = enu_from_imu * sensors.gyroscope_noise_density, [Source.GYRO] * 3
    if sensors.uses_odometry:
        # Its means smooth the accelerometer's noise, which then passes for the level gyroscopes'.
        gyro_enu = IDENTITY * np.linalg.norm(gyro_enu, axis=2, keepdims=True)
        gyro_source[2] = Source.GYRO_UP
    yield state.ATTITUDE, gyro_enu * of_gyro, np.where(at_rest, Source.GYRO_AT_REST, gyro_source)
    accel_enu = np.sqrt(enu_from_imu**2 @ sensors.accelerometer_noise_density**2)[:, None]
    accel_source = np.where(at_rest, Source.ACCEL_AT_REST, [*[Source.ACCEL] * 2, Source.ACCEL_UP])
    yield state.VELOCITY, IDENTITY * accel_enu * of_accel, accel_source
    walk = IDENTITY * root_span
    yield state.GYRO_BIAS, walk * sensors.gyroscope_random_walk, Source.GYRO_WALK
    # It goes on warming and cooling all day. That changes how its bias drifts, and makes no step.
    warming = priors.warming_sigma(here.window) * min(here.factors.sigma(Source.WARMING), 1.0)
    fading = Priors.LATER_WARMING * np.sqrt(2 * span / Priors.WARMING_TIME_S)
    yield slice(None), state.GYRO_DRIFT * warming * fading, Source.FIXED
    yield state.ACCEL_BIAS, walk * sensors.accelerometer_random_walk, Source.ACCEL_WALK
    missed = np.sqrt(np.maximum(differences(here.imu.missed_variance), 0))[..., None, None]
    if here.factors.jumps:
        stamps, is_jolted = here.trajectory.stamps, shaking[:, 0] ** 2 > 1 / Learning.CALMEST_SHARE
        columns = jumps.noise(here.factors.jumps, stamps, is_jolted, here.window.is_search)
        yield slice(None), columns, Source.FIXED
    for step in here.window.rest.steps:
        if (during := np.diff(here.trajectory.stamps >= step.stamp)).any():
            yield state.GYRO_BIAS, during[:, None, None] * step.size * IDENTITY, Source.FIXED
    if missed.any():
        yield state.ATTITUDE, IDENTITY * missed[:, 0], Source.MISSED_MOTION
        yield state.VELOCITY, IDENTITY * missed[:, 1], Source.MISSED_MOTION


def _of_receiver(here: Linearization, span: Array) -> Iterator[Noise]:
    window, stamps = here.window, here.trajectory.stamps
    floats, steps = np.sqrt(here.factors.bursts.shares(stamps)).T[..., None, None]
    offset_sigma = window.settings.gnss_time_offset_sigma
    drifting = Gnss.CLOCK_WALK * offset_sigma * np.sqrt(span)
    yield state.TIME_OFFSET, drifting, Source.CLOCK_WALK
    if window.sensors.uses_odometry:
        yield slice(None), state.IMU_CLOCK[:, None] * drifting, Source.CLOCK_WALK
    step_s = Bursting.LATENCY_STEP_S if offset_sigma else 0.0
    yield state.TIME_OFFSET, step_s * steps, Source.LATENCY_STEP
    walk = IDENTITY * np.sqrt(span)
    drift_sigma, drift_sources = window.gnss_drift
    ratio = sigma_ratio(window.finer, here.trajectory)[:, None, None]
    yield (
        state.GNSS_DRIFT,
        walk * ratio * drift_sigma * np.sqrt(2 / Gnss.DRIFT_TIME_S),
        drift_sources,
    )
    if len(fixes := window.fixes):
        walk = walk * sigma_ratio(fixes, here.trajectory)[:, None, None] * usual_sigma_enu(fixes)
        yield state.POSITION, Gnss.POSITION_WALK * walk, Source.POSITION_WALK
        yield state.POSITION, Bursting.SIGMAS * walk * floats, Source.BURST


def _of_wheels(here: Linearization, span: Array) -> Iterator[Noise]:
    # The share of their sigma by which all that goes with the ground changes.
    changed = Odometry.GROUND_WALK * np.sqrt(span)
    if here.window.sensors.uses_odometry:
        yield state.ODOMETRY_SCALE, Odometry.SCALE_SIGMA * changed, Source.ODOMETRY_SCALE_WALK
        yield state.CURRENT, np.eye(2) * Odometry.STILL_GROUND_M_S * changed, Source.CURRENT
    if here.window.is_on_wheels:
        in_turns, on_slopes = nonholonomic.sideslip_sigmas(here)[..., None, None]
        fading = np.sqrt(2 * span / Wheels.SLIP_TIME_S)
        yield state.SIDESLIP, in_turns * fading, Source.SKIDDING
        yield state.SIDESLIP, on_slopes * fading, Source.SLIP_GAIN
        yield state.SLIP_GAIN, Wheels.SLIP_GAIN_SIGMA * changed, Source.SLIP_GAIN
