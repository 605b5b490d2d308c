"""The paper's first few windows fit whatever the sensors are like. So it gets a second opinion."""

import numpy as np

from swoba_ros.estimation import state
from swoba_ros.estimation.assessment import assess
from swoba_ros.estimation.factors import VarianceFactors
from swoba_ros.estimation.fit import converged
from swoba_ros.estimation.paper.consistency import WORSE_THAN_STATED
from swoba_ros.estimation.window import Window
from swoba_ros.findings import Effect
from swoba_ros.monitoring.diagnosis.observation import Observation
from swoba_ros.monitoring.diagnosis.situation import Situation
from swoba_ros.result import Fitted
from swoba_ros.sensor_model import SensorModel
from swoba_ros.settings import Settings
from swoba_ros.tuning import Diagnosis, Outliers


def by_a_lenient_fit(now: Situation) -> Observation | None:
    """Whether a fit that assumes little finds another heading, or a worse gyroscope."""
    timeline, settings, sensors = now.timeline, now.settings, now.sensors
    if now.refiner or not (estimate := now.assessment.estimate):
        return None
    epochs = timeline.epochs.between(estimate.stamp - Diagnosis.SPAN_S, estimate.stamp).copy()
    if len(epochs) < 4 or np.ptp(epochs.stamp) < 1.0 or epochs.stamp[-1] < estimate.stamp - 1e-3:
        return Observation()
    epochs.velocity_enu[:, 2] = epochs.position_enu[:, 2] = np.nan
    lenient = Settings(
        imu_mounting_rpy_deg=settings.imu_mounting_rpy_deg,
        gnss_lever_arm=settings.gnss_lever_arm,
        gnss_lever_arm_sigma=(0.5, 0.5, 0.5),
    )
    assumed, rest = SensorModel.from_settings(lenient), timeline.rest_at(now.stamp)
    window = Window(lenient, assumed, timeline.chain, epochs, epochs, rest=rest)
    factors = VarianceFactors.allowed_by(lenient)
    fit = converged(window, window.first_guess(), factors, epochs.stamp[-1], steps=(3, 7))
    if fit is None or (other := assess(fit, window).estimate) is None:
        return Observation()
    apart = estimate.heading_from(other)
    differences = np.append(state.gyro_bias(fit.trajectory.states[-1]), apart)
    variances = np.append(
        state.gyro_bias_variance(fit.covariance) + sensors.gyroscope_bias_sigma**2,
        (estimate.covariance + other.covariance)[2, 2],
    )
    values = {"turn": Fitted(np.degrees(apart), np.degrees(np.sqrt(variances[-1])), "deg")}
    if (differences**2 > Outliers.SIGMAS**2 * variances).any():
        return Observation("unseen", values, WORSE_THAN_STATED.that(Effect.HOLDS))
    return Observation("agree", values)
