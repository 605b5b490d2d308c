"""Nothing is stamped before it happens, so two sensors that both seem early mean a late IMU.

    the attitude at its stamp is off by  rate x lateness

No fit can mend that, as the samples that it would need have yet to come.
"""

import numpy as np

from swoba_ros.estimation import state
from swoba_ros.monitoring.diagnosis import mistakes
from swoba_ros.monitoring.diagnosis.observation import Observation, verdict
from swoba_ros.monitoring.diagnosis.situation import Situation
from swoba_ros.result import Fitted
from swoba_ros.tuning import Integrity, Sound


def of_the_imu(now: Situation) -> Observation | None:
    fit = now.refiner and now.refiner.fit
    if not (fit and now.sensors.uses_odometry) or now.assessment.is_suspect:
        return None
    parts = [state.TIME_OFFSET, state.ODOMETRY_TIME_OFFSET]
    early_s = fit.trajectory.states[-1, parts] + (0.0, now.sensors.odometry_time_offset)
    sigmas_s = np.sqrt(fit.covariance.diagonal()[parts].clip(0) * fit.inflation)
    both = [Fitted(*each, "s") for each in zip(early_s.tolist(), sigmas_s.tolist(), strict=True)]
    # Each may be late itself. So the earlier is the nearer to the truth, and both must show it.
    later, earlier = sorted(both, key=lambda each: each.value)
    if any(verdict(each, -np.inf, Sound.EARLY_S) != "disagree" for each in both):
        return Observation(
            "agree" if later.value < Sound.EARLY_S else "unseen", {"lateness": later}
        )
    mistake = mistakes.late_imu(earlier.value, now.settings.imu_time_offset - earlier.value)
    return Observation("disagree", {"lateness": earlier}, mistake)


def of_the_rates(now: Situation) -> Observation | None:
    """A driver may filter the rates and not the acceleration. The sigma allows for that."""
    if not (fit := now.refiner and now.refiner.fit) or now.assessment.is_suspect:
        return None
    variance = fit.covariance[state.GYRO_LAG, state.GYRO_LAG] * fit.inflation
    lag = Fitted(fit.trajectory.states[-1, state.GYRO_LAG], max(variance, 0) ** 0.5, "s")
    if lag.value > max(Sound.EARLY_S, Integrity.GATE * lag.sigma):
        return Observation("disagree", {"lag": lag}, mistakes.lagging_rates(lag.value))
    return Observation("agree" if lag.value < Sound.EARLY_S else "unseen", {"lag": lag})
