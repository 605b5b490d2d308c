"""The IMU against GNSS, by trials: its axes, units, gains and clock."""

from dataclasses import replace

from swoba_ros.monitoring.diagnosis import gravity, mistakes, wirings
from swoba_ros.monitoring.diagnosis.observation import Observation, Pair, sides_with, verdict
from swoba_ros.monitoring.diagnosis.situation import Situation
from swoba_ros.monitoring.diagnosis.trials import GAINS, Explanation, Trials
from swoba_ros.result import Fitted
from swoba_ros.tuning import Diagnosis, Integrity, Sound


def by_gnss(now: Situation, tried: Trials | None) -> Observation:
    old = now.known[Pair.AXES]
    if tried is None:
        return Observation(ruled_out=old.ruled_out)
    has_misfit = now.assessment.is_suspect or tried.misfit > 1
    found = [_of_wirings(now, tried)]
    if not now.known[Pair.VELOCITY].agrees:
        found.append(tried.of_body_frame())
    if has_misfit and not (old.disagrees and found[0] and found[0].is_proven):
        found.append(tried.of_clock())
    # A wiring that the data have refuted stays so. A gain may change.
    ruled_out = old.ruled_out.difference(GAINS)
    if tried.misfit < Diagnosis.GOOD_MISFIT and not any(found):
        ruled_out |= set(tried.refuted)
    knows_turns = ruled_out.issuperset(wirings.reversing_turns(tried.up_imu).tolist())

    values = old.values | {"misfit": Fitted(tried.misfit, (2 / tried.trial.freedom) ** 0.5)}
    if has_misfit or old.disagrees or (knows_turns and not old.agrees):
        for name, scan in zip(GAINS, (tried.of_gyro_gain, tried.of_accel_gain), strict=True):
            gain, explanation = scan()
            values[name] = gain
            if verdict(gain, 1 / Sound.GYRO_GAIN, Sound.GYRO_GAIN) == "disagree":
                found.append(explanation)
            elif old.named == name and not any(found):
                has_changed = abs(gain.value - old.values[name].value) > Integrity.GATE * gain.sigma
                ruled_out |= {name} if has_changed else set()

    best = min(filter(None, found), key=lambda e: (not e.is_proven, e.misfit), default=None)
    if best:
        best = _with_a_third(now, best, values)
        observation = Observation.of(best.mistake, best.is_proven, values)
        return replace(observation, named=best.name, ruled_out=ruled_out)
    has_passed = old.named in ruled_out or (old.named in ("clock", "body") and not has_misfit)
    is_sound = knows_turns and tried.misfit < Diagnosis.GOOD_MISFIT
    is_sound &= has_passed or not old.disagrees
    return Observation("agree" if is_sound else "unseen", values, ruled_out=ruled_out)


def _with_a_third(now: Situation, best: Explanation, values: dict[str, Fitted]) -> Explanation:
    """An accelerometer that reads too much looks like a receiver that gives too little."""
    if best.name not in GAINS:
        return best
    gain, known = values[str(best.name)].value, now.known
    if best.name == "gyroscope gain":
        # One that misses the force of a turn looks like a gyroscope that reads too much.
        if not sides_with(known[Pair.COURSE].gain, 1, 1 / gain):
            return best
    elif sides_with(known[Pair.SPEEDING].gain, 1, gain):
        if known[Pair.SPEED].disagrees:
            return replace(best, mistake=mistakes.scaled_gnss(1 / gain, now.has_fixes_alone))
    elif known[Pair.VELOCITY].agrees or known[Pair.SPEED].agrees:
        return best
    check = replace(known.check(Pair.AXES), values=values)
    return replace(best, mistake=mistakes.undecided(check))


def _of_wirings(now: Situation, tried: Trials) -> Explanation | None:
    """A mirrored receiver looks like an IMU of the other hand, unless a third sensor tells."""
    best = tried.of_wirings(now.known[Pair.AXES].ruled_out)
    is_upside_down = gravity.is_upside_down(tried.up_imu, now.sensors.base_from_imu)
    if not (best and best.may_be_mirrored) or is_upside_down:
        return best
    has_fixes_alone, track = tried.trial.epochs.is_fix[-1], now.known[Pair.VELOCITY]
    frame = "enu" if now.settings.gnss_velocity_frame == "ned" else "ned"
    swapped = mistakes.velocity_frame(frame, now.settings, now.timeline.not_to_advise)
    mirror = mistakes.MIRRORED_FIXES if has_fixes_alone else swapped
    if (wheels := now.known[Pair.TURN].gain) and wheels.value > 2 * wheels.sigma:
        return replace(best, name=wirings.MIRRORED, mistake=mirror)
    if has_fixes_alone:
        return replace(best, mistake=mistakes.with_caveat(best.mistake, mistakes.OR_MIRRORED))
    if track.agrees or frame in track.ruled_out:
        return best
    # The fixes will tell better; and so may a turn, if one flipped axis fits too.
    has_fixes = len(now.timeline.track.between(now.start(Diagnosis.SPAN_S), now.stamp)) > 2
    is_proven = best.is_proven and not (has_fixes or best.is_simple)
    return replace(best, name=wirings.MIRRORED, mistake=mirror, is_proven=is_proven)
