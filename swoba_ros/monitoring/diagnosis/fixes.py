"""The fixes by themselves: frozen, leaping, or rounded to a grid."""

import numpy as np

from swoba_ros.findings import Effect
from swoba_ros.inputs.buffer import repeats
from swoba_ros.monitoring.diagnosis import mistakes, movement
from swoba_ros.monitoring.diagnosis.observation import Observation
from swoba_ros.monitoring.diagnosis.situation import Situation
from swoba_ros.navigation.series import differences, median
from swoba_ros.result import Fitted
from swoba_ros.tuning import Diagnosis, Gnss, Integrity, Moving, Sound, Windows


def travel(now: Situation) -> Observation | None:
    """Whether the position has long stood exactly still, and another sensor shows travel."""
    timeline, stamp = now.timeline, now.stamp
    fixes = timeline.fixes.between(-np.inf, stamp)
    if len(fixes) < 3 or fixes.stamp[-1] < stamp - Diagnosis.LASTING_S:
        return None
    since = max(fixes.stamp[~repeats.is_repeat(fixes)][-1], timeline.chain.stamps[0])
    values = {"unchanged": Fitted(max(fixes.stamp[-1] - since, 0.0), 0.0, "s")}
    if fixes.stamp[-1] - since < Diagnosis.LASTING_S:
        return Observation("agree", values)
    epochs = timeline.epochs.between(since + 1, stamp)
    velocities = epochs[~epochs.is_fix]
    wheels_m = movement.distance_by_wheels(timeline.odometry.between(since, stamp))
    if not (
        movement.travels(velocities)
        or wheels_m > Sound.REVERSING_M
        or movement.is_accelerated(timeline.chain, max(since, stamp - Diagnosis.SPAN_S), stamp)
    ):
        return Observation("unseen", values)
    has_velocity = velocities.between(stamp - Diagnosis.SPAN_S, stamp).velocity_enu[-5:, :2].any()
    effect = Effect.WARNS if has_velocity else Effect.STOPS
    return Observation("disagree", values, mistakes.FIX_FROZEN.that(effect))


def steps(now: Situation) -> Observation | None:
    """Steps that no vehicle makes, and those of a grid that is far coarser than the sigma."""
    track = now.timeline.track.between(now.stamp - Windows.LONGEST_SEARCH_S, now.stamp)
    epochs = now.timeline.epochs.between(now.stamp - Diagnosis.SPAN_S, now.stamp)
    if len(track) < 2:
        return None
    length = np.linalg.norm(differences(track.position_enu[:, :2]), axis=1)
    leaps = length > Moving.FASTEST_M_S * (1 + differences(track.stamp))
    fixes = epochs[epochs.is_fix]
    grid_m = float(median(fixes.grid_m)) if len(fixes) else 0.0
    values = {"longest": Fitted(length.max(), 0.0, "m"), "grid": Fitted(grid_m, 0.0, "m")}
    if leaps.any():
        effect = Effect.STOPS if len(fixes) and leaps[-10:].sum() > 5 else Effect.WARNS
        return Observation("disagree", values, mistakes.fix_leaps(length.max()).that(effect))
    if not grid_m:
        # A robot that stands shows no grid.
        return Observation("agree" if movement.travels(epochs) else "unseen", values)
    sigma_m = float(median(fixes.sigma_enu[:, 0]))
    if grid_m < max(Integrity.GATE * sigma_m, Gnss.UNCORRECTED_SIGMA[0] / 2):
        return Observation("agree", values)
    return Observation("disagree", values, mistakes.grid(grid_m, sigma_m))
