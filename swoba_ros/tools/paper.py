"""The paper's settings, conventions and published figures."""

from typing import Any

import numpy as np

from swoba_ros.navigation.earth import STANDARD_GRAVITY
from swoba_ros.navigation.rotations import Array, about_up, to_rpy
from swoba_ros.result import ObaErrors
from swoba_ros.sensor_model import GRADES

TRAJECTORIES = ("straight", "figure8")
AXES = ("pitch", "roll", "heading")
DURATION = 600.0
IMU_RATE = 100.0
WINDOW = 10.0
TRIALS = 500
# The name of every source together.
ALL = "all"


def _from_right_forward_up(right: float, forward: float, up: float) -> Array:
    return np.array([forward, -right, up])


# Its injected errors, under the names that the simulator and the error model share.
CONSTANT_ERRORS = {
    "gyroscope_bias": np.radians(_from_right_forward_up(0.5, -0.4, 0.3)) / 3600,
    "accelerometer_bias": _from_right_forward_up(300, -200, 250) * 1e-6 * STANDARD_GRAVITY,
    "lever_arm": _from_right_forward_up(0.8, -0.5, 0.3),
}
NOISES: dict[str, dict[str, Any]] = {
    "gyroscope_noise": {"gyroscope_noise_density": GRADES["tactical"].gyroscope_noise_density},
    "accelerometer_noise": {
        "accelerometer_noise_density": GRADES["tactical"].accelerometer_noise_density
    },
    "velocity_noise": {"velocity_sigma": 0.1},
}

# The final and the RMS residual of the deterministic model, in degrees.
RESIDUALS = {
    ("straight", "gyroscope_bias"): (6.132e-2, 6.026e-2),
    ("straight", "accelerometer_bias"): (6.508e-6, 4.338e-5),
    ("straight", "lever_arm"): (2.289e-7, 2.477e-5),
    ("straight", ALL): (6.029e-2, 5.925e-2),
    ("figure8", "gyroscope_bias"): (6.862e-5, 1.001e-2),
    ("figure8", "accelerometer_bias"): (8.161e-6, 8.650e-5),
    ("figure8", "lever_arm"): (3.815e-4, 1.658e-3),
    ("figure8", ALL): (4.350e-4, 9.940e-3),
}
SIGMA_RATIO_RANGE = (0.929, 1.060)
# With every error at once, by axis: the mean's residual in degrees, the sigma ratio, the coverage.
COMBINED = {
    "straight": ((9.00e-4, 1.036, 0.994), (-5.81e-5, 0.944, 0.998), (6.75e-2, 0.998, 0.996)),
    "figure8": ((-1.94e-4, 1.018, 0.998), (1.27e-3, 0.942, 0.998), (9.23e-4, 1.017, 0.996)),
}
# The field test, by axis: the final and the RMS residual in degrees, and the coverage.
FIELD = {
    "static": ((5.4e-4, 3.1e-4, 0.999), (2.2e-4, 1.3e-4, 1.000), (-5.26e-3, 3.78e-3, 0.999)),
    "dynamic": ((-3.9e-4, 4.7e-4, 0.941), (-2.8e-4, 1.8e-4, 0.997), (1.486e-2, 4.95e-3, 0.989)),
}

# Its body frame is right-forward-up, so its pitch is positive nose up, and ours nose down.
_ANGLES_FROM_RPY = np.array([[0.0, -1, 0], [1, 0, 0], [0, 0, 1]])


def angle_errors_deg(estimate: Array, truth: Array) -> Array:
    """The errors of the paper's pitch, roll and heading, between two `enu_from_base`."""
    difference = (to_rpy(estimate) - to_rpy(truth) + np.pi) % (2 * np.pi) - np.pi
    return np.degrees(_ANGLES_FROM_RPY @ difference)


def angles_from_error(truth: Array) -> Array:
    """The matrix that turns a small error about ENU into those, in degrees: its J_phi."""
    yaw = to_rpy(truth)[2]
    roll_pitch_yaw_axes = np.column_stack([truth[:, 0], about_up(yaw)[:, 1], [0, 0, 1]])
    return np.degrees(_ANGLES_FROM_RPY @ np.linalg.inv(roll_pitch_yaw_axes))


def predict(
    model: ObaErrors, constant_errors: dict[str, Array], to_angles: Array
) -> tuple[dict[str, Array], dict[str, Array]]:
    """The offsets and the sigmas of those angles, by source and for all together."""
    offsets = {
        name: to_angles @ model.sensitivity[name] @ value for name, value in constant_errors.items()
    }
    variances = {
        name: np.diag(to_angles @ covariance @ to_angles.T)
        for name, covariance in model.noise.items()
    }
    for table in offsets, variances:
        table[ALL] = np.sum(list(table.values()), axis=0)
    return offsets, {name: np.sqrt(variance) for name, variance in variances.items()}
