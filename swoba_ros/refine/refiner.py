"""The refinement over time: search a growing window for the heading, then track it.

    search:    fit the whole window afresh, from the cold prior, with every heading tried
    tracking:  prior of a window = (x, P) at the last node of the one before

Tracking keeps the cost and the memory constant.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from swoba_ros.assumptions.sensor_model import SensorModel
from swoba_ros.assumptions.tuning import (
    Fitting,
    Gnss,
    Mounting,
    Odometry,
    Outliers,
    Plausibility,
    Stepping,
    Windows,
)
from swoba_ros.navigation.rotations import Array
from swoba_ros.refine import mounting_search, state
from swoba_ros.refine.assessment import RAN_AWAY, assess, is_suspect
from swoba_ros.refine.fit import Fit, converged
from swoba_ros.refine.noise import priors, upsets
from swoba_ros.refine.noise.factors import VarianceFactors
from swoba_ros.refine.noise.upsets import Upset, UpsetKind
from swoba_ros.refine.state import Prior, Trajectory
from swoba_ros.refine.time_offset import better_offset
from swoba_ros.refine.window import Window
from swoba_ros.result import ANY_ANGLE_VARIANCE, Assessment, Notice
from swoba_ros.samples.epochs import Epochs
from swoba_ros.samples.odometry_means import OdometryMeans
from swoba_ros.samples.timeline import Timeline
from swoba_ros.settings import Settings


@dataclass(frozen=True)
class Refiner:
    settings: Settings
    sensors: SensorModel
    factors: VarianceFactors
    # The window holds the epochs after this stamp.
    since: float = -np.inf
    # No search goes back to before a dispute that stood.
    never_before: float = -np.inf
    trajectory: Trajectory | None = None
    # None while searching.
    prior: Prior | None = None
    forward_until: float = np.inf
    fit: Fit | None = None
    window: Window | None = None
    # The sigma of the mounting's yaw, while odometry has not yet ruled its rivals out.
    mounting_doubt_deg: float = 0.0
    # After a poor fit, the next search must run up to this stamp before it counts as better.
    poor_until: float = -np.inf
    poor_fit: Notice = RAN_AWAY
    rejected_before: Array = field(default_factory=lambda: np.empty((2, 0)))
    assessment: Assessment = field(default_factory=Assessment)
    # The nodes of the window before this one, while tracking.
    before: Trajectory | None = None

    @classmethod
    def cold(cls, settings: Settings, sensors: SensorModel, since: float = -np.inf) -> Refiner:
        doubt_deg = np.degrees(np.sqrt(ANY_ANGLE_VARIANCE)) * sensors.uses_odometry
        factors = VarianceFactors.allowed_by(settings)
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

    def anew(self, sensors: SensorModel, timeline: Timeline, stamp: float) -> Refiner:
        """What it would have been with these sensors, for as far back as a search goes."""
        since = max(timeline.start, stamp - Windows.LONGEST_SEARCH_S + Windows.TRACKING_S)
        since = max(since, self.never_before)
        refiner = self._cold(sensors, since if since > timeline.start else -np.inf)
        moment = since + 1.0
        while moment < stamp - 0.5:
            refiner = refiner.fitted(timeline, moment)
            moment += min(moment - since, Windows.CATCHING_UP_S)
        return refiner.fitted(timeline, stamp)

    def restarted(self, stamp: float) -> Refiner:
        """With nothing kept of what it has learned, as any of that may rest on a fault."""
        since = stamp - Fitting.NODE_SPACING_S
        cold = self._cold(self.sensors, since)
        factors = replace(
            cold.factors, upsets=(Upset(since - Windows.TRACKING_S, UpsetKind.GYRO_GAIN),)
        )
        return replace(cold, factors=factors, never_before=since)

    def _cold(self, sensors: SensorModel, since: float) -> Refiner:
        since = max(since, self.never_before)
        cold = Refiner.cold(self.settings, sensors, since)
        earlier = tuple(each for each in self.factors.upsets if each.stamp < since + 1.0)
        factors = replace(cold.factors, upsets=upsets.worth_keeping(earlier, since))
        return replace(cold, factors=factors, never_before=self.never_before)

    def fitted(self, timeline: Timeline, stamp: float, is_in_vain: bool = False) -> Refiner:
        """With the window grown up to `stamp`, and fitted; barely, while a mistake spoils it."""
        places = timeline.epochs.between(-np.inf, stamp)
        epochs = places.between(self.since, stamp - self.lead_s + 1e-6)
        if self.prior is None and (len(epochs) < 2 or stamp - epochs.stamp[0] < 0.3):
            objection = self.poor_fit if stamp < self.poor_until else None
            return replace(
                self, trajectory=None, fit=None, assessment=Assessment(objection=objection)
            )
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
            mounting_is_open=self.mounting_doubt_deg > Mounting.SIGN_KNOWN_DEG,
        )
        trajectory = self.trajectory or window.first_guess()
        if stamp < trajectory.stamps[-1] + 1e-4:
            return self
        most_steps = 1 if is_in_vain else Fitting.MOST_STEPS
        fit = converged(window, trajectory, self.factors, stamp, (1, most_steps))
        if fit is None:
            return self._given_up(stamp, RAN_AWAY)
        if not is_in_vain and (upset := _worth_trying(fit, window)):
            factors = replace(self.factors, upsets=(*self.factors.upsets, upset))
            fit = _likelier(fit, converged(window, trajectory, factors, stamp, (2, most_steps)))
        if not (self.prior or is_in_vain) and is_suspect(fit, window):
            fit = _from_another_offset(fit, window, stamp)
        if self.prior and fit.rejected.sum() > Outliers.USUAL_SHARE * len(fit.rejected):
            fit = _with_every_sample(fit, window, stamp)
        assessment = assess(fit, window, self.mounting_doubt_deg)
        if not len(timeline.odometry.between(-np.inf, stamp)):
            speed = np.median(np.linalg.norm(fit.trajectory.states[:, state.VELOCITY], axis=1))
            assessment = replace(assessment, wants_odometry=bool(speed < Odometry.SLOW_M_S))
        if stamp < self.poor_until:
            assessment = replace(assessment, objection=self.poor_fit)
        return replace(
            self,
            trajectory=fit.trajectory,
            factors=fit.factors,
            fit=fit,
            window=window,
            assessment=assessment,
        )

    def _odometry(self, timeline: Timeline, epochs: Epochs, stamp: float) -> OdometryMeans:
        if not self.sensors.uses_odometry:
            return OdometryMeans()
        start = self.trajectory.stamps[0] if self.trajectory else epochs.stamp[0]
        return OdometryMeans.over(
            timeline.odometry.between(max(start, self.sensors.odometry_since), stamp)
        )

    def moved_on(self, stamp: float, aligned: bool, may_track: bool = True) -> Refiner:
        """Ready for the next fit: with the window closed, shortened or given up if it is time."""
        fit, sigma_deg = self.fit, self.assessment.heading_sigma_deg
        if fit is None:
            return replace(self, since=max(self.since, stamp - Windows.TRACKING_S))
        length_s = fit.trajectory.length_s + 0.01
        if self.assessment.objection and length_s > (
            Windows.TRACKING_S if self.prior else Windows.LONGEST_POOR_SEARCH_S
        ):
            return self._given_up(stamp, self.assessment.objection)
        if self.prior:
            if sigma_deg > Windows.UNTRACKABLE_DEG:
                return self._cold(self.sensors, stamp - Windows.TRACKING_S)
            return self._closed(fit) if length_s > Windows.TRACKING_S else self

        moved = replace(self, forward_until=min(self.forward_until, stamp)) if aligned else self
        is_full_on_wheels = length_s > Windows.LONGEST_SEARCH_S and self.is_on_wheels
        trackable_deg = (
            Windows.TRACKABLE_ON_WHEELS_DEG if is_full_on_wheels else Windows.TRACKABLE_DEG
        )
        is_linear = sigma_deg < trackable_deg and not self.mounting_doubt_deg
        shortest_s = Windows.SHORTEST_SEARCH_S
        if self.sensors.uses_odometry:
            shortest_s = Windows.SHORTEST_SEARCH_WITH_ODOMETRY_S
        if length_s > shortest_s and is_linear and fit.has_converged and may_track:
            return moved._closed(fit)
        if length_s > Windows.LONGEST_SEARCH_S:
            oldest = stamp - Windows.LONGEST_SEARCH_S + Windows.TRACKING_S
            kept = fit.trajectory[fit.trajectory.stamps > oldest]
            return replace(moved, trajectory=kept, since=kept.stamps[0] - self.time_offset)
        return moved

    def _given_up(self, stamp: float, poor_fit: Notice) -> Refiner:
        return replace(
            self._cold(self.sensors, stamp - 1.0),
            poor_until=stamp + Plausibility.SHORTEST_JUDGED_S,
            poor_fit=poor_fit,
            assessment=Assessment(objection=poor_fit, is_suspect=True),
        )

    def _closed(self, fit: Fit) -> Refiner:
        # What a search doubted, tracking must not take for granted.
        covariance = fit.covariance * (1.0 if self.prior else fit.inflation)
        prior = priors.carried(fit.trajectory[-1:], covariance)
        recent = upsets.worth_keeping(self.factors.upsets, fit.trajectory.stamps[-1])
        return replace(
            self,
            factors=replace(self.factors.remembering(fit.evidence), upsets=recent),
            since=fit.stamps.max(initial=self.since),
            trajectory=prior.mean,
            prior=prior,
            before=fit.trajectory,
            rejected_before=np.array([fit.stamps, fit.contradicting]),
        )


def _worth_trying(fit: Fit, window: Window) -> Upset | None:
    if not fit.upset or fit.upset[0] <= 0:
        return None
    upset = fit.upset[1]
    if upset.kind == UpsetKind.PUSH:
        # Only wheels can tell a push from a receiver whose velocity jumps.
        return upset if window.sensors.uses_odometry and _faces_as_assumed(fit, window) else None
    # Until a heading has fitted, there is nothing that the IMU could have changed from.
    return upset if window.knows_heading else None


def _faces_as_assumed(fit: Fit, window: Window) -> bool:
    """Until that is shown, a push could explain away an IMU that felt it the other way."""
    if not window.mounting_is_open:
        return True
    yaw = mounting_search.search(fit, window)
    is_known = yaw is not None and yaw.sigma_deg < Mounting.KNOWN_DEG
    return bool(yaw and is_known and abs(yaw.turn) < np.radians(Mounting.FAR_DEG))


def _from_another_offset(fit: Fit, window: Window, stamp: float) -> Fit:
    """A time offset of a second can trap the fit. Start from a rough one; keep the better fit."""
    if window.settings.gnss_time_offset_sigma == 0:
        return fit
    trapped_at = fit.trajectory.states[-1, state.TIME_OFFSET]
    offset = better_offset(
        window.epochs, window.chain, stamp, trapped_at, Gnss.LARGEST_TIME_OFFSET_S
    )
    if offset is None:
        return fit
    factors = VarianceFactors.allowed_by(window.settings)
    return _likelier(fit, converged(window, window.first_guess(offset), factors, stamp, (3, 6)))


def _with_every_sample(fit: Fit, window: Window, stamp: float) -> Fit:
    """After a jolt that the IMU missed, GNSS looks wrong too. Try more noise in its place."""
    trusting = replace(window, most_outliers=0.0)
    return _likelier(fit, converged(trusting, fit.trajectory, fit.factors, stamp, (3, 4)))


def _likelier(fit: Fit, other: Fit | None) -> Fit:
    return other if other and other.total_cost < fit.total_cost else fit
