"""What a window shows of the noise levels: through the fit, and in the raw samples."""

from __future__ import annotations

import numpy as np

from swoba_ros.navigation.rotations import Array
from swoba_ros.refine import gnss, noise, outliers
from swoba_ros.refine.levels import COUNT, PRIORS, Evidence, Levels, Source
from swoba_ros.refine.smoother import Solution
from swoba_ros.refine.window import Linearized

# Vibration shows as scatter between samples. Most of it integrates to nothing; this share of its
# variance is expected to stay, until the fit shows otherwise.
_LASTING_SHARE_OF_SCATTER = 0.1
# Noise with this many times the variance of the scatter is not chance. It is expected to be a drift
# that turns the attitude as much in this time.
_SURELY_MORE, _MISTAKEN_OVER_S = 2.5, 6.0
# Receivers smooth their output, so its errors outlast the scatter between its samples.
_GNSS_VARIANCE_PER_SCATTER = 2.0
# Of the variance that it states and does not show as scatter, this share is expected to be drift.
_DRIFT_SHARE = 0.5

# Levels that a prior may have, and the odds of each against the preset's. A bias far smaller than
# its preset is believed only on strong evidence; a larger one readily.
_CANDIDATES = 2.0 ** np.arange(-30, 30, 0.5)
_ODDS_BELOW = 1e-5
_ODDS_ABOVE = 0.02
# No more, as a low-pass filter makes any gyroscope look quiet.
_MOST_ODDS_FOR_QUIET = 20.0
_HIGH_END = 0.85


def evidence(
    solution: Solution,
    pulls: Array,
    noise_values: Array,
    noise_sources: Array,
    levels: Levels,
    is_tracking: bool,
) -> Evidence:
    """Each source's energy and leverage, from the process noise and from the rows."""
    rows = solution.rows
    source = [noise_sources.ravel(), rows.source]
    energy = [noise_values.ravel() ** 2, pulls**2 * rows.variance]
    leverage = [
        solution.noise_leverage().ravel(),
        solution.pull_covariance.diagonal() * rows.variance,
    ]
    if is_tracking:
        # A drift is too slow to show within one window. It shows as a prior that is off.
        count = len(noise.CARRIED_SOURCES)
        source.append(noise.CARRIED_SOURCES)
        energy.append(solution.parameters[:count, 0] ** 2)
        leverage.append(1 - (solution.parameter_root[:count] ** 2).sum(axis=1))
    sources = np.concatenate(source)
    return Evidence(
        np.bincount(sources, np.concatenate(energy), COUNT) * levels.value,
        np.bincount(sources, np.concatenate(leverage), COUNT),
    )


def prior_levels(solution: Solution, levels: Levels, scatter: Array) -> Array:
    """The level of each of the cold PRIORS.

    A prior shows a few values at most, and they may all be small by chance. So its likelihood is
    worked out at every level, in closed form, and the level taken is at the high end.
    """
    centres, chosen = levels.by_grade(), []
    for source in PRIORS:
        part = source == noise.PRIOR_SOURCES
        left, axes = np.linalg.eigh(solution.parameter_root[part] @ solution.parameter_root[part].T)
        left = np.clip(left, 1e-18, 1)
        squares = (solution.parameters[part, 0] @ axes) ** 2
        candidates = np.maximum(centres[source] * _CANDIDATES, levels.floor[source])
        ratio = candidates[:, None] / levels.value[source]
        spread = left + ratio * (1 - left)
        cost = (np.log(spread) - squares * (ratio - 1) / spread).sum(axis=1)

        # A fibre-optic gyroscope is seldom sold with a poor accelerometer.
        is_fine = source == Source.ACCEL_BIAS and levels.sigma(Source.GYRO_BIAS) < 0.01
        below = _ODDS_BELOW * (1000 if is_fine else 1)
        if source == Source.GYRO_BIAS:
            # It is also quiet. A noisy one with no bias was zeroed by its driver, and will drift.
            below *= np.clip(0.1 / (scatter[:, 0].mean() + 1e-9), 1, _MOST_ODDS_FOR_QUIET)
            below /= max(levels.value[Source.GYRO], 1) ** 2
        odds = np.where(_CANDIDATES < 1, below, _ODDS_ABOVE / _CANDIDATES**0.5)
        odds[candidates == levels.floor[source]] *= levels.floor[source] < centres[source]
        odds[_CANDIDATES == 1] = 1.0
        belief = np.cumsum(
            odds * np.exp(np.maximum((cost[odds > 0].min() - cost) / 2, -700).clip(max=0))
        )
        chosen.append(candidates[np.searchsorted(belief, _HIGH_END * belief[-1])])
    return np.array(chosen)


def expected(
    here: Linearized, at_rest: Array, samples: gnss.Samples, levels: Levels, scatter: Array
) -> Array:
    """Where the levels belong while the fit says nothing of them."""
    centre, lasting = levels.by_grade(), _LASTING_SHARE_OF_SCATTER * scatter
    for hops, sources in (
        (~at_rest, [Source.GYRO, Source.ACCEL, Source.ACCEL_UP]),
        (at_rest, [Source.GYRO_AT_REST, Source.ACCEL_AT_REST, Source.ACCEL_AT_REST]),
    ):
        if hops.any():
            centre[sources] = np.maximum(centre[sources], lasting[hops].mean(axis=0)[[0, 1, 1]])

    # At rest, whatever changes from hop to hop is noise, or more than that.
    both = at_rest[1:] & at_rest[:-1] & (here.spans_s[1:] > 0.5)
    if both.sum() > 3:
        means = np.stack([here.mean_rate, here.mean_force])
        changes = np.mean(np.diff(means, axis=1)[:, both] ** 2, axis=(1, 2)) / 2 * here.spans_s[0]
        sources = [Source.GYRO_AT_REST, Source.ACCEL_AT_REST]
        centre[sources] = np.minimum(centre[sources], changes / _stated(here))

    # A fit takes a drifting bias for noise, unless it is told to look: the samples do not show it.
    shown = _SURELY_MORE * max(scatter[:, 0].mean(), centre[Source.GYRO])
    unexplained = max(levels.value[Source.GYRO] - shown, 0) * _stated(here)[0]
    walk_variance = np.mean(here.window.sensors.gyroscope_random_walk**2) + 1e-30
    centre[Source.GYRO_WALK] += unexplained / _MISTAKEN_OVER_S**2 / walk_variance

    if (white := _white_share(samples)) is not None:
        level = max(np.clip(_GNSS_VARIANCE_PER_SCATTER * white, 0.3, 1.0), white / 2)
        centre[[Source.VELOCITY, Source.VELOCITY_AT_REST]] = level
        if not samples.epochs.sigma_is_guess.any():
            unseen = 1 - _GNSS_VARIANCE_PER_SCATTER * white
            centre[Source.VELOCITY_DRIFT] += _DRIFT_SHARE * max(unseen, 0) / noise.VELOCITY_DRIFT**2
    return np.maximum(centre, levels.floor)


def imu_scatter(here: Linearized) -> Array:
    """For each hop, the gyroscope's and accelerometer's levels that would scatter samples so."""
    stamps = here.trajectory.stamps
    links = here.window.chain.covering(stamps[0], stamps[-1])
    if len(links.stamp) < 4:
        return np.ones((len(here.spans_s), 2))
    probes = stamps[:-1, None] + here.spans_s[:, None] * np.linspace(0, 1, 16, endpoint=False)
    index = np.clip(np.searchsorted(links.stamp, probes), 1, len(links.stamp) - 3)
    before, middle, after = (links.table[index + side, :7] for side in (-1, 0, 1))
    span = (after - before)[..., :1]
    off_the_line = middle - before - (after - before) * (middle - before)[..., :1] / span
    # Three independent samples put the middle one off by 1.5 variances. A gap is no scatter.
    squares = off_the_line[..., 1:] ** 2 / 1.5 * np.median(span) / 2 * (span < 3 * np.median(span))
    return squares.reshape(len(probes), -1, 2, 3).mean(axis=(1, 3)) / _stated(here)


def _stated(here: Linearized) -> Array:
    sensors = here.window.sensors
    densities = [sensors.gyroscope_noise_density, sensors.accelerometer_noise_density]
    return np.mean(np.square(densities), axis=1) + 1e-30


def _white_share(samples: gnss.Samples) -> float | None:
    """The variance of the velocities from one to the next, over the stated one."""
    velocities = ~samples.epochs.is_fix
    if velocities.sum() <= 8:
        return None
    steps = (
        np.diff(samples.residual_enu[velocities, :2], 2, axis=0)
        / samples.sigma_enu[velocities][2:, :2]
    )
    return float(outliers.robust_sigma(steps.ravel())) ** 2 / 6
