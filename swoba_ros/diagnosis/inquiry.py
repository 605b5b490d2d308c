"""Which mistakes are proven, suspected or ruled out so far.

Each sensor is checked by itself, then the velocity against the track, then the IMU against GNSS and
the wheels, and last the mounting. A test runs only if those before it found nothing, as it rests on
what they check.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from swoba_ros.assumptions.sensor_model import SensorModel
from swoba_ros.assumptions.tuning import Diagnosis, Gnss, Windows
from swoba_ros.diagnosis import (
    gravity,
    mistakes,
    mounting_check,
    movement,
    paper_check,
    sensor_checks,
    track_check,
    trials,
    turn_check,
    wirings,
)
from swoba_ros.diagnosis.finding import Finding
from swoba_ros.diagnosis.mounting_check import Course
from swoba_ros.diagnosis.track_check import TrackCheck
from swoba_ros.diagnosis.trials import Trials
from swoba_ros.navigation.rotations import IDENTITY, Array
from swoba_ros.oba.consistency import WORSE_THAN_STATED
from swoba_ros.result import Assessment, Notice
from swoba_ros.samples.timeline import Timeline
from swoba_ros.settings import Settings


@dataclass(frozen=True)
class Occasion:
    """What an inquiry is told."""

    timeline: Timeline
    stamp: float
    sensors: SensorModel
    assessment: Assessment
    was_aligned: bool
    would_align: bool
    # Whether odometry is there to find the mounting, or to check a given one.
    has_odometry: bool

    @property
    def is_urgent(self) -> bool:
        return self.would_align and not self.was_aligned


@dataclass(frozen=True)
class Inquiry:
    settings: Settings
    track: TrackCheck
    # Of the last look at the sensors, and of the last trials.
    stamp: float = -np.inf
    tried_at: float = -np.inf
    # A finding stands until the data speak against it, as a straight road hides most of them again.
    of_imu: Notice | None = None
    of_trials: Finding | None = None
    of_mounting: Finding | None = None
    # Where a position has frozen, and whether nothing else shows the motion.
    frozen_at: tuple[float, ...] | None = None
    is_blind: bool = False
    leaps: Notice | None = None
    # Holds back a new alignment, but does not end one.
    doubt: Notice | None = None
    # What the data have shown.
    has_moved: bool = False
    knows_hand: bool = False
    knows_turns: bool = False
    knows_course: bool = False
    has_gone_forward: bool = False

    @classmethod
    def before_any(cls, settings: Settings) -> Inquiry:
        return cls(settings, TrackCheck(settings), knows_course=settings.vehicle == "any")

    @property
    def fault(self) -> Notice | None:
        frozen = mistakes.FIX_FROZEN if self.is_blind else None
        findings = self.track.finding, self.of_trials, self.of_mounting
        proven = next((each.mistake for each in findings if each and each.is_proven), None)
        return self.of_imu or frozen or proven

    @property
    def warnings(self) -> tuple[Notice, ...]:
        frozen = mistakes.FIX_FROZEN if self.frozen_at and not self.is_blind else None
        return tuple(filter(None, (frozen, self.leaps)))

    @property
    def is_settled(self) -> bool:
        """Whether the mistakes are ruled out that the next turn would bring to light."""
        return self.knows_turns and self.knows_course

    def continued(self, now: Occasion) -> Inquiry:
        """With the latest data examined, if it is time. It always is just before an alignment."""
        is_pressing = now.is_urgent and not self.fault
        if now.stamp - self.stamp < Diagnosis.PAUSE_IN_DOUBT_S * (
            not is_pressing or bool(self.doubt)
        ):
            return self
        is_calm = not (is_pressing or now.was_aligned or self.doubt)
        if is_calm and now.stamp - self.stamp < Diagnosis.PAUSE_S:
            return self
        inquiry = self._of_each_sensor(now)
        if not (inquiry.of_imu or inquiry.is_blind):
            inquiry = replace(inquiry, track=inquiry.track.continued(now.timeline, now.stamp))
            found = inquiry.track.finding
            if not (found and found.is_proven) and inquiry.is_time_to_try(now):
                inquiry = inquiry._tried(now)
        return replace(inquiry, doubt=inquiry._doubt(now))

    def _of_each_sensor(self, now: Occasion) -> Inquiry:
        timeline, stamp = now.timeline, now.stamp
        newest = timeline.fixes.between(-np.inf, stamp)[-1:].measured.ravel().tolist()
        is_frozen = self.frozen_at == tuple(newest) or sensor_checks.has_frozen_fix(timeline, stamp)
        recent = timeline.epochs.between(stamp - Diagnosis.SPAN_S, stamp)
        leaps_m = sensor_checks.fix_leaps_m(timeline, stamp)
        return replace(
            self,
            stamp=stamp,
            of_imu=sensor_checks.imu_fault(timeline, stamp, self.settings),
            frozen_at=tuple(newest) if is_frozen else None,
            is_blind=is_frozen and not recent.velocity_enu[~recent.is_fix, :2][-5:].any(),
            leaps=mistakes.fix_leaps(leaps_m.max()) if len(leaps_m) else self.leaps,
            has_moved=self.has_moved or movement.travels(recent),
        )

    def is_time_to_try(self, now: Occasion) -> bool:
        waited_s, age_s = now.stamp - self.tried_at, now.stamp - now.timeline.start
        if self.fault:
            return waited_s > Diagnosis.LONG_PAUSE_S
        if now.is_urgent or (now.was_aligned and now.assessment.is_suspect):
            return True
        if now.was_aligned and not self.is_settled:
            span = now.stamp - Diagnosis.SPAN_S, now.stamp
            if movement.turned_by(now.timeline.chain, *span) > Diagnosis.TURN:
                return True
        if now.was_aligned and self.is_settled and age_s > Windows.LONGEST_SEARCH_S:
            return False
        is_troubled = now.assessment.is_suspect or self.of_trials or self.of_mounting
        return bool(is_troubled) or min(waited_s, age_s - 1) > Diagnosis.LONG_PAUSE_S

    def _tried(self, now: Occasion) -> Inquiry:
        found = now.assessment.refinement
        offset = found.sensors.time_offset - self.settings.gnss_time_offset if found else 0.0
        offset *= abs(offset) < Gnss.LARGEST_TIME_OFFSET_S and not now.assessment.is_suspect
        standing = self.of_trials if self.of_trials and self.of_trials.is_proven else None
        inquiry, tried = replace(self, tried_at=now.stamp, of_trials=standing), None
        if trial := trials.latest(now.timeline, now.stamp, offset):
            named, mounting = standing.wiring if standing else None, now.sensors.base_from_imu
            is_poor = now.assessment.is_suspect
            tried = Trials(now.timeline, trial, offset, self.settings, mounting, named, is_poor)
            inquiry = inquiry._by_trials(tried, now)
        if len(now.timeline.odometry) and not (inquiry.of_trials or inquiry.knows_turns):
            inquiry = inquiry._by_wheels(now)
        if inquiry.of_trials:
            return replace(inquiry, of_mounting=None)
        return inquiry._by_course(tried, now)

    def _by_trials(self, tried: Trials, now: Occasion) -> Inquiry:
        standing = self.of_trials
        has_velocity = not now.timeline.epochs.between(-np.inf, now.stamp).is_fix[-1]
        is_open = not self.track.ruled_out & {mistakes.mirror_of(self.settings)}
        has_fixes = len(now.timeline.track.between(now.stamp - Diagnosis.SPAN_S, now.stamp)) > 2
        findings = [tried.of_wiring(has_velocity and is_open, has_fixes)]
        if not self.track.is_borne_out:
            findings.append(tried.of_body_frame())
        if tried.is_strained and not (standing and findings[0] and findings[0].is_proven):
            findings.append(tried.of_clock(now.stamp))
        best = min(filter(None, findings), key=lambda f: (not f.is_proven, f.misfit), default=None)

        is_sound = best is None and tried.fits_as_given
        knows_turns = is_sound and tried.refutes(wirings.reversing_turns(tried.up_imu))
        if standing and not (best and best.is_proven):
            is_refuted = knows_turns if standing.wiring is None else tried.refutes(standing.wiring)
            best = best if is_refuted else standing
        is_right_handed = is_sound and tried.refutes(wirings.LEFT_HANDED)
        return replace(
            self,
            of_trials=best,
            knows_hand=self.knows_hand or is_right_handed,
            knows_turns=(self.knows_turns or knows_turns) and not (best and best.is_proven),
        )

    def _by_wheels(self, now: Occasion) -> Inquiry:
        sense = turn_check.sense_of_turns(now.timeline, now.stamp)
        up_imu = gravity.up(now.timeline.chain, now.stamp)
        if sense >= 0 or (self.track.finding or not self._is_upright(up_imu, now)):
            return replace(self, knows_turns=sense > 0)
        flip = np.diag(np.where(np.abs(up_imu) == np.abs(up_imu).max(), -1.0, 1.0))
        mistake = mistakes.imu_axes(flip, IDENTITY, self.settings)
        return replace(self, of_trials=Finding(mistake, True))

    def _is_upright(self, up_imu: Array, now: Occasion) -> bool:
        """Or else known to be right-handed: a negated accelerometer mimics being upside down."""
        return self.knows_hand or not gravity.is_upside_down(up_imu, now.sensors.base_from_imu)

    def _by_course(self, tried: Trials | None, now: Occasion) -> Inquiry:
        is_given, base_from_imu = self.settings.imu_mounting_rpy_deg, now.sensors.base_from_imu
        if not (is_given if now.has_odometry else self.settings.vehicle != "any"):
            return replace(self, of_mounting=None, knows_course=True)
        standing = self.of_mounting if self.of_mounting and self.of_mounting.is_proven else None
        up_imu = gravity.up(now.timeline.chain, now.stamp, Diagnosis.SPAN_S)
        if mounting_check.is_tilted(up_imu, base_from_imu):
            if not self._is_upright(up_imu, now):
                return self
            found = mounting_check.of_tilt(up_imu, tried, now.sensors)
            best = min(filter(None, (found, standing)), key=lambda each: each.misfit)
            return replace(self, of_mounting=best)
        if standing and standing.misfit == np.inf:
            standing = None
        course = tried and not now.has_odometry and Course.of(tried, base_from_imu)
        if not course:
            knows_course = self.knows_course or now.has_odometry
            return replace(self, of_mounting=standing, knows_course=knows_course)
        has_lasted = now.stamp - now.timeline.start > Diagnosis.LONGEST_REVERSING_S
        may_reverse = self.settings.vehicle == "ground" or self.has_gone_forward or not has_lasted
        finding = mounting_check.of_yaw(course, base_from_imu, may_reverse)
        goes_forward = finding is None and course.is_known and np.cos(course.yaw) > 0
        if standing and not (finding and finding.is_proven) and not goes_forward:
            finding = standing
        return replace(
            self,
            of_mounting=finding,
            knows_course=self.knows_course or bool(goes_forward),
            has_gone_forward=self.has_gone_forward or course.against(0.0) < Diagnosis.SUSPICION,
        )

    def _doubt(self, now: Occasion) -> Notice | None:
        timeline, stamp, estimate = now.timeline, now.stamp, now.assessment.estimate
        if found := self.track.finding or self.of_trials or self.of_mounting:
            return mistakes.suspected(found.mistake)
        if now.was_aligned:
            return None
        if not self._is_upright(gravity.up(timeline.chain, stamp), now):
            return mistakes.UPSIDE_DOWN
        if not now.is_urgent:
            return None
        recent = timeline.epochs.between(stamp - Diagnosis.SPAN_S, stamp)
        if not self.track.is_borne_out and track_check.will_soon_tell(recent, timeline.track):
            return mistakes.SHORT_TRACK
        if self.settings.refine or not estimate:
            return None
        is_off = paper_check.is_contradicted(estimate, timeline, self.settings, now.sensors)
        return WORSE_THAN_STATED if is_off else None
