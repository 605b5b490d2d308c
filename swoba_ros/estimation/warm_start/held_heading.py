"""The heading of an aligned vehicle that stands is given out as it was when it came to stand.

Rest shows the gyroscope's bias, and through that corrects the last drive's heading, within its
sigma. The old heading and the old sigma are as true as ever, so that waits until it drives on.
"""

from dataclasses import replace

import numpy as np

from swoba_ros.estimation.coasting import Coasting
from swoba_ros.estimation.snapshot import Snapshot
from swoba_ros.result import Assessment
from swoba_ros.tuning import Deciding


def since(last: Coasting | None, now: Snapshot) -> Assessment:
    """With the last step's heading, carried to the start of the stand; if the fit agrees."""
    assessment, rest = now.assessment, now.timeline.rest_at(now.stamp)
    estimate, found = assessment.estimate, assessment.refinement
    if not (last and estimate and found and now.was_aligned and now.refiner):
        return assessment
    if not (rest.is_parked and rest.still):
        return assessment
    start, stood_until = rest.still.start, rest.stood_until(last.stamp)
    (before,) = last.at(np.array([start]), np.array([min(start, stood_until)]))
    angle, variance = before.heading_from(estimate), before.covariance[2, 2]
    # A fit that has become less sure does not contradict it by less than its own sigma.
    agreeing = np.sqrt(max(Deciding.SIGMAS**2 * variance, estimate.covariance[2, 2]))
    if now.refiner.senses_the_earth or abs(angle) > agreeing:
        return assessment
    added = max(variance - estimate.covariance[2, 2], 0.0)
    estimate, of_imu = (
        each.turned(angle, each.covariance[2, 2] + added) for each in (estimate, found.of_imu)
    )
    return replace(assessment, estimate=estimate, refinement=replace(found, of_imu=of_imu))
