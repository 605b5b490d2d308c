"""The process noise between nodes, as a square root G with a source for each column.

    Q = G G^T,    a column of G = sqrt(s dt) N

N is a density that the settings give, s the variance factor of its source, and dt the interval.
"""

from __future__ import annotations

import numpy as np

from swoba_ros.assumptions.tuning import Gnss
from swoba_ros.navigation.rotations import IDENTITY, Array, skew
from swoba_ros.refine import state
from swoba_ros.refine.noise.factors import Source
from swoba_ros.refine.window import Linearization


def between_nodes(here: Linearization) -> tuple[Array, Array]:
    """What each unit noise adds to the errors over each interval, and its source."""
    window, sensors, at_rest = here.window, here.window.sensors, here.at_rest[:, None]
    intervals, span = here.intervals, here.spans_s[:, None, None]
    root_span, enu_from_imu = np.sqrt(span), intervals.end.enu_from_imu
    missed = np.sqrt(np.maximum(np.diff(here.imu.missed_variance, axis=0), 0))
    missed = missed[..., None, None] * IDENTITY
    accel_enu = np.sqrt(enu_from_imu**2 @ sensors.accelerometer_noise_density**2)[:, None]
    gyro_source = np.where(at_rest, Source.GYRO_AT_REST, Source.GYRO)
    accel_source = np.where(at_rest, Source.ACCEL_AT_REST, [*[Source.ACCEL] * 2, Source.ACCEL_UP])
    clock_walk = Gnss.CLOCK_WALK * window.settings.gnss_time_offset_sigma
    drift_sigma, drift_sources = window.gnss_drift
    kinds = [
        (state.ATTITUDE, enu_from_imu * sensors.gyroscope_noise_density * root_span, gyro_source),
        (state.VELOCITY, IDENTITY * accel_enu * root_span, accel_source),
        (state.GYRO_BIAS, IDENTITY * sensors.gyroscope_random_walk * root_span, Source.GYRO_WALK),
        (state.ACCEL_BIAS, IDENTITY * sensors.accelerometer_random_walk * root_span,
         Source.ACCEL_WALK),
        (slice(state.TIME_OFFSET, state.TIME_OFFSET + 1), clock_walk * root_span,
         Source.CLOCK_WALK),
        (state.GNSS_DRIFT, IDENTITY * drift_sigma * np.sqrt(2 * span / Gnss.DRIFT_TIME_S),
         drift_sources),
    ]  # fmt: skip
    if missed.any():
        kinds.append((state.ATTITUDE, missed[:, 0], Source.MISSED_MOTION))
        kinds.append((state.VELOCITY, missed[:, 1], Source.MISSED_MOTION))
    if window.epochs.is_fix.any():
        wander = IDENTITY * Gnss.POSITION_WALK * window.usual_sigma_enu * root_span
        kinds.append((state.POSITION, wander, Source.POSITION_WALK))

    edges = np.cumsum([0] + [block.shape[-1] for _, block, _ in kinds])
    noise = np.zeros((len(span), state.SIZE, edges[-1]))
    sources = np.empty((len(span), edges[-1]), int)
    for (part, block, source), first, end in zip(kinds, edges, edges[1:], strict=False):
        noise[:, part, first:end], sources[:, first:end] = block, source
    # On average a noise acts for half of its own interval.
    noise[:, state.VELOCITY] -= skew(intervals.force_integral / 2) @ noise[:, state.ATTITUDE]
    noise[:, state.POSITION] += (noise[:, state.VELOCITY] + noise[:, state.GNSS_DRIFT]) * span / 2
    return noise * here.factors.sigma(sources)[:, None], sources
