"""A heading that was given or remembered. It is joined to the fit's, which never learns from it.

    d = known - fitted,    heading = fitted + d P / (P + R),    refuted if |d| > 4 sqrt(P + R)

P is the fit's variance. R is the known heading's, which grows while the gyroscope carries it.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from swoba_ros.estimation import state
from swoba_ros.estimation.snapshot import Snapshot
from swoba_ros.estimation.warm_start import given_heading
from swoba_ros.estimation.warm_start.carrying import Anchor, Comparison
from swoba_ros.estimation.warm_start.given_heading import GivenHeading
from swoba_ros.findings import Finding
from swoba_ros.inputs.buffer.timeline import Timeline
from swoba_ros.memory import Memory
from swoba_ros.navigation.rotations import IDENTITY, Array, from_rpy, wrapped
from swoba_ros.result import Assessment, Estimate
from swoba_ros.tuning import Integrity, Windows

_UNCONFIRMED = Finding(
    "heading_unconfirmed",
    "The heading was given or remembered, and no motion has borne it out yet. Drive off.",
)
_LOST = Finding(
    "heading_unconfirmed",
    "A heading was given or remembered, but is dropped: the vehicle may have turned since, without "
    "GNSS or while the IMU was silent or its clock jumped. Give it again.",
)
_OF_OTHER_SENSORS = Finding(
    "heading_unconfirmed", "The remembered heading is not used, as the memory is not. Drive off."
)
NEEDS_REFINE = Finding(
    "heading_unconfirmed",
    "A heading was given or remembered, but the paper's estimator cannot use it. Set refine to "
    "true.",
    settings={"refine": True},
)


@dataclass(frozen=True)
class KnownHeading:
    given: GivenHeading | None = None
    # None once it is dropped, or the fit has outgrown it.
    anchor: Anchor | None = None
    # While it is joined: the fit's own estimate; and d and the root of R.
    fitted: Estimate | None = None
    beside: Comparison = field(default_factory=Comparison)
    # From the frame that the fit takes for base_frame, while it has no mounting; and its variance.
    remounting: tuple[Array, float] | None = None
    finding: Finding | None = None
    # Whether a remembered one has passed the test of place and tilt; and any, that of motion.
    is_checked: bool = False
    is_verified: bool = False
    # Whether an alignment may have rested on it, and how many such have been taken back.
    has_served: bool = False
    retractions: int = 0

    @property
    def is_unconfirmed(self) -> bool:
        return self.finding is _UNCONFIRMED

    def continued(
        self, given: GivenHeading | None, now: Snapshot, is_doubted: bool
    ) -> KnownHeading:
        """The fit refutes a heading only if nothing speaks against the fit."""
        is_sound = now.assessment.is_sound and not is_doubted
        known = self._replaced_by(given, now) if given and given is not self.given else self
        if not (known.anchor and (given := known.given)):
            return known
        anchor = known.anchor.renewed(now.timeline.rest_at(now.stamp))
        if anchor.stamp < max(now.timeline.start, now.stamp - Windows.LONGEST_SEARCH_S):
            return known._dropped(None if known.is_verified else _LOST)
        known = replace(known, anchor=anchor, fitted=None)
        if given.memory and not (known.is_checked or now.sensors.memory):
            # It is kept, as a transform that comes late may yet make the memory fit.
            return replace(known, finding=_OF_OTHER_SENSORS)
        if not (estimate := now.assessment.estimate):
            return known
        remounting = _remounting(given.memory, now)
        anchor, beside = anchor.against(_remounted(estimate, remounting), now)
        known = replace(known, anchor=anchor)
        if given.parked and not known.is_checked:
            if (is_as_parked := given_heading.is_as_parked(given.parked, now)) is not True:
                return known._dropped(is_as_parked) if is_as_parked else known
            known = replace(known, is_checked=True)
        known = replace(known, fitted=estimate, beside=beside, remounting=remounting)
        return known._tested(now, is_sound)

    def _replaced_by(self, given: GivenHeading, now: Snapshot) -> KnownHeading:
        """One that agrees with the last goes on with its alignment, as a stream of them must."""
        # A program may give it just before its IMU begins.
        is_first = 0 < now.timeline.start - given.stamp < 1.0
        anchor = Anchor(now.timeline.start if is_first else given.stamp, given.yaw, given.sigma)
        if self.anchor and self.fitted and (estimate := now.assessment.estimate):
            old = self.anchor.against(_remounted(estimate, self.remounting), now)[1]
            new = anchor.against(estimate, now)[1]
            apart = abs(wrapped(new.difference - old.difference))
            if apart < Integrity.GATE * np.hypot(old.sigma, new.sigma):
                return replace(self, given=given, anchor=anchor)
        retractions = self.retractions + (self.has_served and self.is_unconfirmed)
        return KnownHeading(given, anchor, is_checked=not given.parked, retractions=retractions)

    def handed_on(self, given: GivenHeading | None, timeline: Timeline) -> GivenHeading | None:
        """For an aligner that takes over the same samples. `given` is the latest."""
        if given is not self.given or not given:
            return given
        if not (anchor := self.anchor):
            return None
        stamp = timeline.now if anchor.is_held(timeline.rest_at(timeline.now)) else anchor.stamp
        parked = None if self.is_checked else given.parked
        return GivenHeading(stamp, anchor.yaw, anchor.sigma, parked, given.memory)

    @property
    def _ratio(self) -> float:
        assert self.fitted
        difference, sigma, *_ = self.beside
        return abs(difference) / np.sqrt(self.fitted.covariance[2, 2] + sigma**2)

    def _tested(self, now: Snapshot, is_sound: bool) -> KnownHeading:
        fitted_deg, limit_deg = now.assessment.heading_sigma_deg, now.settings.max_heading_sigma_deg
        if is_sound and self._ratio > Integrity.GATE:
            off_deg = np.degrees(abs(self.beside.difference))
            message = (
                "The motion shows that the heading which was given or remembered is "
                f"{off_deg:.0f} deg off, so it is dropped. Zero is east, and angles grow "
                "counter-clockwise."
            )
            dropped = self._dropped(Finding("heading_mismatch", message))
            return replace(dropped, retractions=self.retractions + self.has_served)
        sigma_deg = np.degrees(self.beside.sigma)
        if is_sound and now.was_aligned and fitted_deg < min(limit_deg, sigma_deg) / 2:
            return self._dropped(None)
        is_verified = self.is_verified or (is_sound and fitted_deg < max(limit_deg, sigma_deg))
        serves = np.degrees(np.sqrt(self._share) * self.beside.sigma) < limit_deg < fitted_deg
        return replace(
            self,
            finding=None if is_verified else _UNCONFIRMED,
            is_verified=is_verified,
            has_served=self.has_served or serves,
        )

    def _dropped(self, finding: Finding | None) -> KnownHeading:
        return KnownHeading(
            self.given, finding=finding, is_checked=self.is_checked, retractions=self.retractions
        )

    def confirms(self, checked_s: float) -> bool:
        """Whether it rules the fit's rivals out. The readings must be checked for a second."""
        is_sharp = self.fitted and np.degrees(self.beside.sigma) < Windows.UNTRACKABLE_DEG
        return bool(is_sharp and checked_s > 1.0)

    def breaks_with(self, last: KnownHeading, has_jumped: bool) -> bool:
        """Whether an alignment has lost what it rested on: this heading, or else the fit's."""
        return self.retractions > last.retractions or (has_jumped and not last.is_unconfirmed)

    def joined(self, now: Snapshot) -> Assessment:
        assessment, found = now.assessment, now.assessment.refinement
        if not (self.fitted and found and now.refiner and now.refiner.fit):
            return assessment
        estimate = self.carried(self.fitted)
        mounting = now.refiner.fit.covariance[state.MOUNTING, state.MOUNTING][2, 2]
        mounting += np.radians(now.refiner.mounting_doubt_deg) ** 2
        variance = min(estimate.covariance[2, 2] + mounting, found.of_imu.covariance[2, 2])
        of_imu = found.of_imu.turned(self._share * self.beside.difference, variance)
        base_from_imu = estimate.enu_from_base.T @ of_imu.enu_from_base
        found = replace(found, of_imu=of_imu, base_from_imu=base_from_imu)
        return replace(assessment, estimate=estimate, refinement=found)

    def carried(self, fitted: Estimate) -> Estimate:
        """Joined to the fit's estimate, as that is at the last step or has been carried since."""
        if not self.fitted:
            return fitted
        share, (difference, sigma, growth, _) = self._share, self.beside
        variance = share * (sigma + growth * (fitted.stamp - self.fitted.stamp)) ** 2
        grown = max(fitted.covariance[2, 2] - self.fitted.covariance[2, 2], 0)
        variance += grown * (1 - share) ** 2
        if self._ratio > Integrity.GATE:
            variance += difference**2
        return _remounted(fitted, self.remounting).turned(share * difference, variance)

    @property
    def _share(self) -> float:
        assert self.fitted
        variance = self.fitted.covariance[2, 2]
        return float(variance / (variance + self.beside.sigma**2))


def _remounting(memory: Memory | None, now: Snapshot) -> tuple[Array, float] | None:
    """Until odometry shows the mounting again, the remembered one stands in for it."""
    found = now.assessment.refinement
    if not (memory and memory.mounting_rpy_deg and found) or now.sensors.mounting_sigma_deg:
        return None
    rpy_deg = memory.mounting_rpy_deg
    turn = found.base_from_imu @ from_rpy(np.radians(rpy_deg.value)).T
    return turn, np.radians(rpy_deg.sigma[:2].max()) ** 2


def _remounted(estimate: Estimate, remounting: tuple[Array, float] | None) -> Estimate:
    turn, variance = remounting or (IDENTITY, 0.0)
    covariance = estimate.covariance + np.diag([variance, variance, 0.0])
    return Estimate(estimate.stamp, estimate.enu_from_base @ turn, covariance)
