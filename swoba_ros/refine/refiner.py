"""The refinement over time: search a growing window for the heading, then track it.

While searching, the whole window is fitted afresh with every heading tried. Once the heading is
known, each window's result is the prior of the next, so the cost and the memory stay constant.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from swoba_ros.refine import gnss, lag, noise, outliers, state, summary
from swoba_ros.refine.fit import Fit, converged
from swoba_ros.refine.levels import Levels
from swoba_ros.refine.state import Prior, Trajectory
from swoba_ros.refine.window import Window
from swoba_ros.samples.timeline import Timeline
from swoba_ros.sensors import SensorModel
from swoba_ros.settings import Settings
from swoba_ros.verdict import Verdict

_LONGEST_SEARCH_S = 60.0
# Long enough to learn the sensors' biases, which tracking then takes as they are.
_SHORTEST_SEARCH_S = 40.0
_TRACKING_WINDOW_S = 10.0
# What spoils a fit may be over by now.
_LONGEST_POOR_SEARCH_S = 14.0
# Tracking is linear in the heading: it begins under the first sigma and ends over the second.
_TRACKABLE_DEG = 3.0
_UNTRACKABLE_DEG = 20.0
# On wheels any motion shows the heading, so a full window is better carried on than cut.
_TRACKABLE_ON_WHEELS_DEG = 12.0
_BLIND_DEG, _LONG_WINDOW_S = 15.0, 15.0


@dataclass(frozen=True)
class Refiner:
    settings: Settings
    sensors: SensorModel
    levels: Levels
    # The window holds the epochs after this stamp.
    since: float = -np.inf
    trajectory: Trajectory | None = None
    # None while searching.
    prior: Prior | None = None
    forward_until: float = np.inf
    fit: Fit | None = None
    # After a poor fit, the next search must run up to this stamp before it counts as better.
    probation_until: float = -np.inf
    verdict: Verdict = field(default_factory=Verdict)

    @classmethod
    def cold(cls, settings: Settings, sensors: SensorModel, since: float = -np.inf) -> Refiner:
        return cls(settings, sensors, Levels.allowed_by(settings), since)

    @property
    def time_offset(self) -> float:
        return float(self.trajectory.states[-1, state.TIME_OFFSET]) if self.trajectory else 0.0

    @property
    def lead_s(self) -> float:
        """How far the IMU must have run past an epoch's stamp for the epoch to be used."""
        return min(max(self.time_offset - gnss.REACH_S, 0.0), 2.0)

    @property
    def pause_s(self) -> float:
        """How long an aligned estimate can do without a step that is kept."""
        return max(_TRACKING_WINDOW_S - self.length_s, 1.0) if self.prior else 1.95

    @property
    def length_s(self) -> float:
        return self.trajectory.length_s if self.trajectory else 0.0

    @property
    def is_blind(self) -> bool:
        """A long search with no heading in it is the dearest fit, and the least urgent."""
        return self.length_s > _LONG_WINDOW_S and self.verdict.heading_sigma_deg > _BLIND_DEG

    def looked_ahead(self, timeline: Timeline, most_steps: int) -> Verdict:
        """At the newest IMU sample. While blind, the IMU alone carries the last fit there."""
        if self.is_blind and self.fit and self.verdict.estimate:
            coasting = replace(self._closed(self.fit), since=np.inf)
            if estimate := coasting.fitted(timeline, timeline.now, 1).verdict.estimate:
                # It knows nothing of the rival headings.
                missing = (self.verdict.estimate.covariance - estimate.covariance).diagonal()
                covariance = estimate.covariance + np.diag(np.maximum(missing, 0))
                return replace(self.verdict, estimate=replace(estimate, covariance=covariance))
        return self.fitted(timeline, timeline.now, most_steps).verdict

    def fitted(
        self, timeline: Timeline, stamp: float, most_steps: int, second_guess: bool = False
    ) -> Refiner:
        """With the window grown up to `stamp`, and fitted."""
        places = timeline.epochs.between(-np.inf, stamp)
        epochs = places.between(self.since, stamp - self.lead_s + 1e-6)
        if self.prior is None and (len(epochs) < 2 or stamp - epochs.stamp[0] < 0.3):
            objection = summary.POOR_FIT if stamp < self.probation_until else None
            return replace(self, trajectory=None, fit=None, verdict=Verdict(objection=objection))
        window = Window(
            self.settings,
            self.sensors,
            timeline.chain,
            epochs,
            places,
            self.prior,
            self.forward_until,
            knows_heading=bool(self.prior) or self.verdict.heading_sigma_deg < _TRACKABLE_DEG,
            most_outliers=outliers.BURST_SHARE if self.prior else outliers.USUAL_SHARE,
        )
        trajectory = self.trajectory or window.first_guess()
        if stamp < trajectory.stamps[-1] + 1e-4:
            return self
        fit = converged(window, trajectory, self.levels, stamp, (1, most_steps))
        if fit is None:
            return self._given_up(stamp)
        if second_guess and not self.prior and summary.is_strained(fit, window):
            fit = _from_another_offset(fit, window, stamp)
        if self.prior and fit.rejected.sum() > outliers.USUAL_SHARE * len(fit.rejected):
            fit = _with_every_sample(fit, window, stamp)
        verdict = summary.verdict(fit, window)
        if stamp < self.probation_until:
            verdict = replace(verdict, objection=summary.POOR_FIT)
        return replace(self, trajectory=fit.trajectory, levels=fit.levels, fit=fit, verdict=verdict)

    def moved_on(self, stamp: float, aligned: bool) -> Refiner:
        """Ready for the next fit: with the window closed, shortened or given up if it is time."""
        fit, sigma_deg = self.fit, self.verdict.heading_sigma_deg
        if fit is None:
            return replace(self, since=max(self.since, stamp - _TRACKING_WINDOW_S))
        length_s = fit.trajectory.length_s + 0.01
        if self.verdict.objection is summary.POOR_FIT and length_s > (
            _TRACKING_WINDOW_S if self.prior else _LONGEST_POOR_SEARCH_S
        ):
            return self._given_up(stamp)
        if self.prior:
            if sigma_deg > _UNTRACKABLE_DEG:
                return Refiner.cold(self.settings, self.sensors, stamp - _TRACKING_WINDOW_S)
            return self._closed(fit) if length_s > _TRACKING_WINDOW_S else self

        moved = replace(self, forward_until=min(self.forward_until, stamp)) if aligned else self
        is_full_on_wheels = length_s > _LONGEST_SEARCH_S and self.settings.vehicle != "any"
        trackable_deg = _TRACKABLE_ON_WHEELS_DEG if is_full_on_wheels else _TRACKABLE_DEG
        if length_s > _SHORTEST_SEARCH_S and sigma_deg < trackable_deg and fit.has_settled:
            return moved._closed(fit)
        if length_s > _LONGEST_SEARCH_S:
            oldest = stamp - _LONGEST_SEARCH_S + _TRACKING_WINDOW_S
            kept = fit.trajectory[fit.trajectory.stamps > oldest]
            return replace(moved, trajectory=kept, since=kept.stamps[0] - self.time_offset)
        return moved

    def _given_up(self, stamp: float) -> Refiner:
        return replace(
            Refiner.cold(self.settings, self.sensors, stamp - 1.0),
            probation_until=stamp + summary.SHORTEST_JUDGED_S,
            verdict=Verdict(objection=summary.POOR_FIT, is_strained=True),
        )

    def _closed(self, fit: Fit) -> Refiner:
        prior = noise.carried_prior(fit.trajectory[-1:], fit.covariance)
        return replace(
            self,
            levels=self.levels.remembering(fit.evidence),
            since=fit.stamps.max(initial=self.since),
            trajectory=prior.mean,
            prior=prior,
        )


def _from_another_offset(fit: Fit, window: Window, stamp: float) -> Fit:
    """A time offset of a second can trap the fit. Start from a rough one; keep the better fit."""
    if window.settings.gnss_time_offset_sigma == 0:
        return fit
    trapped_at = fit.trajectory.states[-1, state.TIME_OFFSET]
    offset = lag.better_offset(
        window.epochs, window.chain, stamp, trapped_at, summary.LARGEST_TIME_OFFSET_S
    )
    if offset is None:
        return fit
    levels = Levels.allowed_by(window.settings)
    return _likelier(fit, converged(window, window.first_guess(offset), levels, stamp, (3, 6)))


def _with_every_sample(fit: Fit, window: Window, stamp: float) -> Fit:
    """After a jolt that the IMU missed, GNSS looks wrong too. Try more noise in its place."""
    trusting = replace(window, most_outliers=0.0)
    return _likelier(fit, converged(trusting, fit.trajectory, fit.levels, stamp, (3, 4)))


def _likelier(fit: Fit, other: Fit | None) -> Fit:
    return other if other and other.total_cost < fit.total_cost else fit
