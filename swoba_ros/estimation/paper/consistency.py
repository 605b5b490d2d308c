"""Whether the paper's estimate can be believed when it stands alone."""

import numpy as np

from swoba_ros.estimation.paper.attitude import PaperAttitude
from swoba_ros.estimation.paper.estimator import PaperEstimator
from swoba_ros.findings import Effect, Finding
from swoba_ros.navigation.earth import STANDARD_GRAVITY
from swoba_ros.navigation.rotations import IDENTITY
from swoba_ros.result import Assessment, Oba
from swoba_ros.settings import Settings
from swoba_ros.tuning import PaperAlone

WORSE_THAN_STATED = Finding(
    "poor_fit",
    "The IMU and GNSS disagree by more than the stated errors allow. "
    "Set refine to true, or check imu.grade, gnss.lever_arm and gnss.time_offset.",
    Effect.MISFITS,
    {"refine": True},
)


def assess(estimator: PaperEstimator, oba: Oba | None, settings: Settings) -> Assessment:
    if oba is None:
        return Assessment()
    paper = estimator.attitude
    heading_sigma = np.radians(oba.start.sigma_deg[2])
    start_from_frozen = paper.start_from_frozen
    body = start_from_frozen @ paper.outer[:3, :3] @ start_from_frozen.T
    mixed = paper.outer[3:, :3] @ start_from_frozen.T
    residual = body + paper.outer[3:, 3:] - mixed - mixed.T
    allowed = PaperAlone.TOLERANCE**2 * _expected(paper, estimator.stamp, settings)
    fits = np.trace(residual[:2, :2]) / 2 / paper.count <= allowed

    # The motion that shows the heading must be there on both sides, and of one size.
    felt, shared = (np.linalg.eigvalsh(np.trace(m) * IDENTITY - m)[0] for m in (body, mixed))
    agrees = abs(shared - felt) <= (0.25 + 5 * heading_sigma) * felt
    could_align = oba.current.sigma_deg[2] < 3 * settings.max_heading_sigma_deg
    is_poor = not fits or (could_align and not agrees)
    return Assessment(oba.current, WORSE_THAN_STATED if is_poor else None, is_suspect=is_poor)


def _expected(paper: PaperAttitude, stamp: float, settings: Settings) -> float:
    """A generous variance for one window's residual, on one axis."""
    assert paper.ends
    sensors, window_s, elapsed_s = paper.sensors, paper.window_s, stamp - paper.first_stamp
    tilt = (
        sensors.gyroscope_noise_density**2 * elapsed_s
        + (sensors.gyroscope_bias_sigma * elapsed_s) ** 2
    )
    variance = (STANDARD_GRAVITY**2 * tilt + sensors.accelerometer_bias_sigma**2) * window_s**2
    variance += sensors.accelerometer_noise_density**2 * window_s
    variance += (sensors.lever_arm_sigma_base * PaperAlone.BRISK_RATE) ** 2
    timing = (settings.gnss_time_offset_sigma * PaperAlone.BRISK_ACCELERATION) ** 2
    return float(
        variance.max() + timing + 2 * paper.ends.velocity_noise[:, 0, 0, 0].mean() + 0.1**2
    )
