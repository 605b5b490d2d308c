"""The refinement over time: search a growing window for the heading, then track it.

    search:    fit the whole window afresh, from the cold prior, with every heading tried
    tracking:  prior of a window = (x, P) at the last node of the one before

Tracking keeps the cost and the memory constant.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from swoba_ros.estimation import retries, state, waiting
from swoba_ros.estimation.assessment import RAN_AWAY, assess, is_suspect
from swoba_ros.estimation.factors import Jump, JumpKind, Source, VarianceFactors
from swoba_ros.estimation.fit import Fit, converged
from swoba_ros.estimation.mounting_search import MountingYaw
from swoba_ros.estimation.noise import jumps, priors
from swoba_ros.estimation.state import Prior, Trajectory
from swoba_ros.estimation.window import Window
from swoba_ros.findings import Finding
from swoba_ros.inputs.buffer.epochs import Epochs
from swoba_ros.inputs.buffer.odometry_means import OdometryMeans
from swoba_ros.inputs.buffer.timeline import Timeline
from swoba_ros.navigation.rotations import Array
from swoba_ros.navigation.series import median
from swoba_ros.result import ANY_ANGLE_VARIANCE, Assessment
from swoba_ros.sensor_model import SensorModel
from swoba_ros.settings import Settings
from swoba_ros.tuning import (
    Diagnosis,
    Fitting,
    Gnss,
    Integrity,
    Mounting,
    Odometry,
    Outliers,
    Plausibility,
    Stepping,
    Windows,
)


@dataclass(frozen=True)
class Refiner:
    settings: Settings
    sensors: SensorModel
    factors: VarianceFactors
    # The window holds the epochs after this stamp.
    since: float = -np.inf
    # No search goes back to before a dispute that stood, or into a mistake that is over.
    never_before: float = -np.inf
    trajectory: Trajectory | None = None
    # None while searching.
    prior: Prior | None = None
    forward_until: float = np.inf
    fit: Fit | None = None
    window: Window | None = None
    # The sigma of the mounting's yaw, while odometry has not yet ruled its rivals out.
    mounting_doubt_deg: float = 0.0
    # A far likelier yaw than that of a given mounting, if this fit shows one.
    mounting_yaw: MountingYaw | None = None
    # After a poor fit, the next search must run up to this stamp before it counts as better.
    poor_until: float = -np.inf
    poor_fit: Finding = RAN_AWAY
    rejected_before: Array = field(default_factory=lambda: np.empty((2, 0)))
    assessment: Assessment = field(default_factory=Assessment)
    # The nodes of the window before this one, while tracking.
    before: Trajectory | None = None
    # Whether fixes are fitted beside a velocity, as they are unless a check is against them.
    takes_both: bool = True

    @classmethod
    def cold(cls, settings: Settings, sensors: SensorModel, since: float = -np.inf) -> Refiner:
        doubt_deg = np.degrees(np.sqrt(ANY_ANGLE_VARIANCE)) * sensors.uses_odometry
        factors = VarianceFactors.allowed_by(settings).warm_started(sensors.memory)
        return cls(settings, sensors, factors, since, mounting_doubt_deg=doubt_deg)

    @property
    def time_offset(self) -> float:
        return float(self.trajectory.states[-1, state.TIME_OFFSET]) if self.trajectory else 0.0

    @property
    def lead_s(self) -> float:
        """How far the IMU must have run past an epoch's stamp for the epoch to be used."""
        return min(max(self.time_offset - Gnss.REACH_S, 0.0), 2.0)

    @property
    def pause_s(self) -> float:
        """How long an aligned estimate can do without a step that is kept."""
        return (
            max(Windows.TRACKING_S - self.length_s, 1.0) if self.prior else Stepping.LONGEST_PAUSE_S
        )

    @property
    def length_s(self) -> float:
        return self.trajectory.length_s if self.trajectory else 0.0

    @property
    def recent_trajectory(self) -> Trajectory:
        """The fit's, reaching back into the window before it."""
        assert self.fit
        return self.before[:-1].then(self.fit.trajectory) if self.before else self.fit.trajectory

    @property
    def is_on_wheels(self) -> bool:
        return self.settings.vehicle != "any" or self.sensors.uses_odometry

    @property
    def is_unobservable(self) -> bool:
        """A long search with no heading in it is the dearest fit, and the least urgent."""
        return (
            self.length_s > Windows.UNOBSERVABLE_S
            and self.assessment.heading_sigma_deg > Windows.UNOBSERVABLE_DEG
        )

    @property
    def senses_the_earth(self) -> bool:
        return self.sensors.senses_the_earth(float(self.factors.sigma(Source.GYRO_BIAS)))

    def refit(self, sensors: SensorModel, timeline: Timeline, stamp: float) -> Refiner:
        """What it would have been with these sensors, for as far back as a search goes."""
        sensors = replace(sensors, memory=self.sensors.memory)
        since = max(timeline.start, stamp - Windows.LONGEST_SEARCH_S + Windows.TRACKING_S)
        refiner = self._cold(sensors, since if since > timeline.start else -np.inf)
        since = max(since, refiner.since)
        moment = since + 1.0
        while moment < stamp - 0.5:
            refiner = refiner.fitted(timeline, moment)
            moment += min(moment - since, Windows.CATCHING_UP_S)
        return refiner.fitted(timeline, stamp)

    def restarted(self, stamp: float, is_in_doubt: bool) -> Refiner:
        """With nothing kept of what it has learned, as any of that may rest on a fault."""
        since = stamp - Fitting.NODE_SPACING_S
        cold = Refiner.cold(self.settings, self.sensors, since)
        any_gain = Jump(since - Windows.TRACKING_S, JumpKind.GYRO_GAIN)
        factors = replace(cold.factors, jumps=(any_gain,) if is_in_doubt else ())
        return replace(cold, factors=factors, never_before=since)

    def _cold(self, sensors: SensorModel, since: float) -> Refiner:
        since = max(since, self.never_before)
        cold = Refiner.cold(self.settings, sensors, since)
        earlier = tuple(each for each in self.factors.jumps if each.stamp < since + 1.0)
        factors = replace(cold.factors, jumps=jumps.worth_keeping(earlier, since))
        return replace(
            cold, factors=factors, never_before=self.never_before, takes_both=self.takes_both
        )

    def fitted(self, timeline: Timeline, stamp: float, is_in_vain: bool = False) -> Refiner:
        """With the window grown up to `stamp`, and fitted; barely, while a mistake spoils it."""
        places = timeline.epochs.between(-np.inf, stamp)
        epochs = places.between(self.since, stamp - self.lead_s + 1e-6)
        if self.prior is None and (len(epochs) < 2 or stamp - epochs.stamp[0] < 0.3):
            poor_fit = self.poor_fit if stamp < self.poor_until else None
            return replace(
                self, trajectory=None, fit=None, assessment=Assessment(poor_fit=poor_fit)
            )
        beside = timeline.fixes_beside.between(self.since, epochs.stamp.max(initial=self.since))
        window = Window(
            self.settings,
            self.sensors,
            timeline.chain,
            epochs,
            places,
            self.prior,
            self.forward_until,
            knows_heading=bool(self.prior)
            or self.assessment.heading_sigma_deg < Windows.TRACKABLE_DEG,
            most_outliers=Outliers.BURST_SHARE if self.prior else Outliers.USUAL_SHARE,
            rejected_before=self.rejected_before,
            odometry=self._odometry(timeline, epochs, stamp),
            rest=timeline.rest_at(stamp),
            before=self.before,
            fixes_beside=beside if self.takes_both else Epochs(),
            mounting_is_open=self.mounting_doubt_deg > Mounting.FAR_DEG,
        )
        trajectory = self.trajectory or window.first_guess()
        if stamp < trajectory.stamps[-1] + 1e-4:
            return self
        steps = 1, 1 if is_in_vain else Fitting.MOST_STEPS
        fit = converged(window, trajectory, self.factors, stamp, steps)
        if fit is None:
            return self._given_up(stamp, RAN_AWAY)
        if not is_in_vain:
            fit = retries.with_jumps(fit, window, trajectory, self.factors)
        if not (self.prior or is_in_vain) and is_suspect(fit, window):
            fit = retries.from_another_offset(fit, window)
        if self.prior and fit.rejected.sum() > Outliers.USUAL_SHARE * len(fit.rejected):
            fit = retries.with_every_sample(fit, window)
        # The first seconds of a stand still tell of the drive before it.
        has_waited = window.rest.parked_since < fit.trajectory.stamps[0] - Integrity.SPAN_S
        if self.prior and fit.is_held and has_waited and not self.senses_the_earth:
            fit = waiting.as_before(fit, self.prior, self.factors)
        assessment = assess(fit, window, self.mounting_doubt_deg)
        if not (timeline.odometry.between(-np.inf, stamp) or "odometry" in timeline.not_to_advise):
            assessment = replace(assessment, wants_odometry=_may_be_a_slow_robot(fit))
        if stamp < self.poor_until:
            assessment = replace(assessment, poor_fit=self.poor_fit)
        return replace(
            self,
            trajectory=fit.trajectory,
            factors=fit.factors,
            fit=fit,
            window=window,
            mounting_yaw=None,
            assessment=assessment,
        )

    def _odometry(self, timeline: Timeline, epochs: Epochs, stamp: float) -> OdometryMeans:
        if not self.sensors.uses_odometry:
            return OdometryMeans()
        start = self.trajectory.stamps[0] if self.trajectory else epochs.stamp[0]
        start, offset = max(start, self.sensors.odometry_since), self.sensors.odometry_time_offset
        return OdometryMeans.over(timeline.odometry_between(start, stamp, offset))

    def moved_on(self, stamp: float, aligned: bool, may_track: bool = True) -> Refiner:
        """Ready for the next fit: with the window closed, shortened or given up if it is time."""
        fit, sigma_deg = self.fit, self.assessment.heading_sigma_deg
        if fit is None:
            return replace(self, since=max(self.since, stamp - Windows.TRACKING_S))
        length_s = fit.trajectory.length_s + 0.01
        # What spoils a search may be over, once the checks have had a whole span of it.
        if self.assessment.poor_fit and length_s > (
            Windows.TRACKING_S if self.prior else Diagnosis.SPAN_S
        ):
            return self._given_up(stamp, self.assessment.poor_fit)
        if self.prior:
            if sigma_deg > Windows.UNTRACKABLE_DEG:
                return self._cold(self.sensors, stamp - Windows.TRACKING_S)
            return self._marginalized(fit) if length_s > Windows.TRACKING_S else self

        moved = replace(self, forward_until=min(self.forward_until, stamp)) if aligned else self
        is_parked = bool(self.window and self.window.rest.is_parked)
        is_full = length_s > Windows.LONGEST_SEARCH_S and (self.is_on_wheels or is_parked)
        trackable_deg = Windows.TRACKABLE_WHEN_FULL_DEG if is_full else Windows.TRACKABLE_DEG
        is_linear = sigma_deg < trackable_deg and not self.mounting_doubt_deg
        shortest_s = Windows.SHORTEST_SEARCH_S
        if self.sensors.uses_odometry:
            shortest_s = Windows.SHORTEST_SEARCH_WITH_ODOMETRY_S
        if length_s > shortest_s and is_linear and fit.has_converged and may_track:
            return moved._marginalized(fit)
        if length_s > Windows.LONGEST_SEARCH_S:
            oldest = stamp - Windows.LONGEST_SEARCH_S + Windows.TRACKING_S
            kept = fit.trajectory[fit.trajectory.stamps > oldest]
            return replace(moved, trajectory=kept, since=kept.stamps[0] - self.time_offset)
        return moved

    def _given_up(self, stamp: float, poor_fit: Finding) -> Refiner:
        return replace(
            self._cold(self.sensors, stamp - 1.0),
            poor_until=stamp + Plausibility.SHORTEST_JUDGED_S,
            poor_fit=poor_fit,
            assessment=Assessment(poor_fit=poor_fit, is_suspect=True),
        )

    def _marginalized(self, fit: Fit) -> Refiner:
        # What a search doubted, tracking must not take for granted.
        covariance = fit.covariance * (1.0 if self.prior else fit.inflation)
        prior = priors.carried(fit.trajectory[-1:], covariance)
        recent = jumps.worth_keeping(self.factors.jumps, fit.trajectory.stamps[-1])
        return replace(
            self,
            factors=replace(self.factors.remembering(fit.evidence, fit.is_held), jumps=recent),
            since=fit.stamps.max(initial=self.since),
            trajectory=prior.mean,
            prior=prior,
            before=fit.trajectory,
            rejected_before=np.array([fit.stamps, fit.contradicting]),
        )


def _may_be_a_slow_robot(fit: Fit) -> bool:
    """It keeps to the ground, where a drone leans and climbs."""
    trajectory = fit.trajectory
    velocity, up_imu = trajectory.states[:, state.VELOCITY], trajectory.enu_from_imu[:, 2]
    speed = np.linalg.norm(velocity, axis=1)
    if median(speed) >= Odometry.SLOW_M_S:
        return False
    is_level = np.linalg.norm(up_imu.std(axis=0)) < np.radians(Mounting.SQUARE_DEG)
    noise_m_s = np.sqrt(fit.covariance.diagonal()[state.VELOCITY][2])
    climbs = np.ptp(velocity[:, 2]) > 1 + speed.max() / 4 + 2 * noise_m_s
    return bool(is_level and not climbs)
