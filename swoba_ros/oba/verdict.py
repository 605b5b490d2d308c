"""Whether the paper's estimate can be believed when it stands alone."""

from __future__ import annotations

import numpy as np

from swoba_ros.navigation.earth import STANDARD_GRAVITY
from swoba_ros.navigation.rotations import IDENTITY
from swoba_ros.oba.estimator import PaperEstimator
from swoba_ros.result import Oba
from swoba_ros.settings import Settings
from swoba_ros.verdict import WORSE_THAN_STATED, Verdict

# How many times the residual may exceed what the stated errors could cause in brisk motion.
_TOLERANCE = 4.0
_BRISK_RATE = 0.2
_BRISK_ACCELERATION = 1.0


def verdict(paper: PaperEstimator, oba: Oba | None, settings: Settings) -> Verdict:
    if oba is None:
        return Verdict()
    heading_sigma = np.radians(oba.start.sigma_deg[2])
    start_from_frozen = paper.start_from_frozen
    body = start_from_frozen @ paper.outer[:3, :3] @ start_from_frozen.T
    mixed = paper.outer[3:, :3] @ start_from_frozen.T
    residual = body + paper.outer[3:, 3:] - mixed - mixed.T
    fits = np.trace(residual[:2, :2]) / 2 / paper.count <= _TOLERANCE**2 * _expected(
        paper, settings
    )

    # The motion that shows the heading must be there on both sides, and of one size.
    felt, shared = (np.linalg.eigvalsh(np.trace(m) * IDENTITY - m)[0] for m in (body, mixed))
    agrees = abs(shared - felt) <= (0.25 + 5 * heading_sigma) * felt
    could_align = oba.current.sigma_deg[2] < 3 * settings.max_heading_sigma_deg
    is_poor = not fits or (could_align and not agrees)
    return Verdict(oba.current, WORSE_THAN_STATED if is_poor else None, is_strained=is_poor)


def _expected(paper: PaperEstimator, settings: Settings) -> float:
    """A generous variance for one window's residual, on one axis."""
    assert paper.origin and paper.ends
    sensors, window_s, elapsed_s = paper.sensors, paper.window_s, paper.stamp - paper.origin.stamp
    tilt = (
        sensors.gyroscope_noise_density**2 * elapsed_s
        + (sensors.gyroscope_bias_sigma * elapsed_s) ** 2
    )
    variance = (STANDARD_GRAVITY**2 * tilt + sensors.accelerometer_bias_sigma**2) * window_s**2
    variance += sensors.accelerometer_noise_density**2 * window_s
    variance += (sensors.lever_arm_sigma_base * _BRISK_RATE) ** 2
    timing = (settings.gnss_time_offset_sigma * _BRISK_ACCELERATION) ** 2
    return float(
        variance.max() + timing + 2 * paper.ends.velocity_noise[:, 0, 0, 0].mean() + 0.1**2
    )
