"""A vehicle on wheels is upright, and goes along its nose. That shows how its IMU is mounted."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from swoba_ros.estimation import mounting_search, state
from swoba_ros.monitoring.diagnosis import gravity, mistakes, movement, wirings
from swoba_ros.monitoring.diagnosis.observation import Observation, Pair
from swoba_ros.monitoring.diagnosis.situation import Situation
from swoba_ros.monitoring.diagnosis.trial_fit import HEADINGS
from swoba_ros.monitoring.diagnosis.trials import Trials
from swoba_ros.navigation.earth import STANDARD_GRAVITY
from swoba_ros.navigation.rotations import Array, about_up, level, wrapped
from swoba_ros.result import Fitted
from swoba_ros.tuning import Diagnosis, Mounting, Sound


@dataclass(frozen=True)
class Course:
    """Where the vehicle goes, as a yaw from where the IMU's mounting has its nose."""

    yaw: float
    speed: float
    # For each of the HEADINGS as that yaw: by how much it fits worse than the best.
    excess: Array

    @classmethod
    def of(cls, trials: Trials, base_from_imu: Array) -> Course | None:
        """None unless the data fit, and it keeps to one line."""
        outcomes = trials.outcomes
        velocity = level(outcomes.velocity_imu[:, wirings.AS_GIVEN] @ base_from_imu.T)
        line = (velocity**2).sum() / ((np.abs(velocity) ** 2).sum() + 1e-9)
        if trials.misfit > Diagnosis.GOOD_MISFIT or abs(line) < Diagnosis.STEADY_COURSE:
            return None
        along = (velocity * np.exp(-0.5j * np.angle(line))).real
        yaw = np.angle(line) / 2 + np.pi * (along.sum() < 0)
        costs = outcomes.costs[wirings.AS_GIVEN]
        costs = np.roll(costs, round(yaw / HEADINGS[1]) - int(costs.argmin()))
        return cls(float(yaw), float(abs(along.mean())), (costs - costs.min()) / trials.scale)

    def against(self, *yaws: float, slack_deg: float = Mounting.SLACK_DEG) -> float:
        """The least excess near any of these yaws."""
        nearness = np.cos(HEADINGS[:, None] - yaws).max(axis=1)
        return float(self.excess[nearness > np.cos(np.radians(slack_deg))].min())

    @property
    def sigma_deg(self) -> float:
        apart = wrapped(HEADINGS - self.yaw)
        return float(np.degrees(np.average(apart**2, weights=np.exp(-self.excess / 2)) ** 0.5))

    @property
    def is_known(self) -> bool:
        return self.sigma_deg < Mounting.KNOWN_DEG


def is_upright(now: Situation) -> bool:
    """Or else known to be right-handed: a negated accelerometer mimics being upside down."""
    if now.known[Pair.AXES].ruled_out.issuperset(wirings.LEFT_HANDED.tolist()):
        return True
    up_imu = now.timeline.chain.up(now.stamp)
    return not gravity.is_upside_down(up_imu, now.sensors.base_from_imu)


def _of_any_vehicle(now: Situation, trials: Trials | None, upright: Array) -> Observation:
    """Only what rolls keeps to one line through a turn. Its nose is then known, and the IMU's x
    must not pass for it if nothing says that they are one."""
    span = now.start(Diagnosis.SPAN_S), now.stamp
    if not trials or trials.misfit > Diagnosis.GOOD_MISFIT:
        return Observation()
    has_turned = movement.turned_by(now.timeline.chain, *span) > Diagnosis.TURN
    if _leans(now) or not (course := Course.of(trials, upright)):
        return Observation("agree" if has_turned else "unseen")
    values = {"turn": Fitted(np.degrees(wrapped(course.yaw)), course.sigma_deg, "deg")}
    margin = course.against(0.0, np.pi, slack_deg=45)
    if not (has_turned and course.is_known) or margin < Mounting.DOUBTED:
        is_ahead = course.against(np.pi / 2, -np.pi / 2, slack_deg=45) > Diagnosis.SUSPICION
        return Observation("agree" if is_ahead else "unseen", values)
    mistake = mistakes.mounting(about_up(-course.yaw) @ upright)
    return replace(Observation.of(mistake, margin > Diagnosis.SUSPICION, values), named="yaw")


def _leans(now: Situation) -> bool:
    """What flies leans into its accelerations, so its accelerometer feels little of them."""
    if not (now.refiner and now.refiner.fit):
        return True
    trajectory = now.refiner.recent_trajectory
    by_g = level(np.gradient(trajectory.states[:, state.VELOCITY], axis=0)) / STANDARD_GRAVITY
    lean = level(trajectory.enu_from_imu @ trajectory.enu_from_imu[:, 2].mean(axis=0))
    by_g -= by_g.mean()
    return bool(np.vdot(by_g, lean).real > np.vdot(by_g, by_g).real / 2)


def by_the_course(now: Situation, trials: Trials | None) -> Observation | None:
    """Odometry finds the mounting itself, so with it only the tilt of a given one is left."""
    if not is_upright(now):
        return Observation(finding=mistakes.UPSIDE_DOWN)
    is_given, base_from_imu = now.settings.imu_mounting_rpy_deg, now.sensors.base_from_imu
    is_left_out = now.has_odometry and not (is_given or now.sensors.uses_odometry)
    has_odometry = now.refiner and len(now.timeline.odometry) and not is_left_out
    old = now.known[Pair.MOUNTING]
    if now.sensors.uses_odometry and not is_given:
        return Observation("agree") if old.disagrees else None
    up_imu = now.timeline.chain.up(now.stamp, Diagnosis.SPAN_S)
    cosine = base_from_imu[2] @ up_imu / np.linalg.norm(up_imu)
    tilt_deg = np.degrees(np.arccos(np.clip(cosine, -1, 1)))
    is_tilted = tilt_deg > Mounting.TILTED_DEG
    upright = mounting_search.levelled(now.sensors, up_imu).base_from_imu
    if not is_given and now.settings.vehicle == "any":
        return _of_any_vehicle(now, trials, upright if is_tilted else base_from_imu)
    if not (is_given if has_odometry else now.settings.vehicle != "any"):
        return None
    values = {"tilt": Fitted(tilt_deg, Mounting.TILT_KNOWN_DEG, "deg")}
    if is_tilted:
        if (course := trials and Course.of(trials, upright)) and course.is_known:
            mistake = mistakes.mounting(about_up(-course.yaw) @ upright)
            return replace(Observation.of(mistake, True, values), named="yaw")
        return old if old.named else Observation.of(mistakes.tilted(upright), True, values)
    if has_odometry or (old.disagrees and not old.named):
        return Observation("agree", values)
    if not (course := trials and Course.of(trials, base_from_imu)):
        return Observation("unseen", values)
    turn_deg = np.degrees(wrapped(course.yaw))
    values["turn"] = Fitted(turn_deg, course.sigma_deg, "deg")
    has_lasted = now.stamp - now.timeline.start > Diagnosis.LONGEST_REVERSING_S
    may_reverse = now.settings.vehicle == "ground" or old.agrees or not has_lasted
    may_reverse &= course.speed < Mounting.FASTEST_REVERSING_M_S
    margin = course.against(0.0, np.pi) if may_reverse else course.against(0.0)
    if margin < Mounting.DOUBTED:
        return Observation("agree" if course.is_known and abs(turn_deg) < 90 else "unseen", values)
    mistake = mistakes.mounting(shown := about_up(-course.yaw) @ base_from_imu)
    if may_reverse and trials and course.speed * trials.trial.length_s < Sound.REVERSING_M:
        mistake = mistakes.mounting_either_way(shown, now.stamp - now.timeline.start)
    is_proven = margin > Diagnosis.PROOF and course.is_known
    return replace(Observation.of(mistake, is_proven, values), named="yaw")
