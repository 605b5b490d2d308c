"""Whether the vehicle stands: the one detector of rest, which takes a second at a time.

    steady:  |mean of the last n seconds - mean of those before| < hypot(slack, 5.5 sigma),  n <= 12
    still:   steady, with a rate that a bias can explain, and nothing that shows travel
    at rest: still, and shown to stand by GNSS or the wheels, as to an IMU a cruise is still

The means are of the rate and the specific force. Sigma is theirs by the samples' own scatter, so
an engine does no harm. A bias moves slowly, so a rate that has stepped since the vehicle came to
stand is a turn, unless the level axes stepped too while the force did not.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from swoba_ros.inputs.buffer.body_chain import BodyChain
from swoba_ros.inputs.buffer.witnesses import Sighting, Witnesses
from swoba_ros.inputs.table import Column, Table
from swoba_ros.navigation.rotations import Array
from swoba_ros.navigation.series import differences
from swoba_ros.tuning import Outliers, Standstill, Timing

_SLACK = np.repeat([Standstill.STEADY_RATE, Standstill.STEADY_FORCE], 3)
_MOST_VARIANCE = np.repeat(Standstill.MOST_SHAKING, 3) ** 2


class Seconds(Table):
    """The IMU's readings from each stamp on, for a second or what there is of it."""

    count = Column()
    mean = Column(6)
    # Of one sample.
    variance = Column(6)

    @classmethod
    def of_imu(cls, chain: BodyChain, start: float, end: float, has_wheels: bool) -> Seconds:
        imu = chain.covering(end - 1.0, end).between(end - 1.0, end)
        if len(imu) < 3 or not len(own := imu.between(start, end)):
            return cls()
        variance = (differences(differences(imu.measured)) ** 2).mean(axis=0) / 6
        if not has_wheels:
            variance = np.minimum(variance, _MOST_VARIANCE * len(imu))
        row = [start, len(own)], own.measured.mean(axis=0), variance
        return cls(np.concatenate(row)[None])

    def running(self) -> tuple[Array, Array, Array]:
        """Up to each: the samples' number, their sum, and its variance."""
        count = self.count[:, None]
        return count.cumsum(0), (count * self.mean).cumsum(0), (count * self.variance).cumsum(0)

    def changed(self) -> int:
        """How many of the last differ from those before them; or zero."""
        if len(self) < 2:
            return 0
        count, total, variance = (each[-Standstill.LONGEST_CHANGE - 1 :] for each in self.running())
        early, late = count[:-1], count[-1] - count[:-1]
        apart = (total[-1] - total[:-1]) / late - total[:-1] / early
        sigma = np.sqrt((variance[-1] - variance[:-1]) / late**2 + variance[:-1] / early**2)
        ratio = (np.abs(apart) / np.hypot(_SLACK, Standstill.CHANGE_SIGMAS * sigma)).max(axis=1)
        return len(ratio) - int(ratio.argmax()) if ratio.max() > 1 else 0

    def level(self, stamp: float) -> SteadyRate:
        count, total, variance = (each[-1] for each in self.running())
        up_imu = total[3:] / (np.linalg.norm(total[3:]) + 1e-12)
        return SteadyRate(stamp, total[:3] / count, variance[:3] / count**2, up_imu)


class SteadyRate(NamedTuple):
    """The steady rate up to a stamp, in the IMU's axes. At rest that is the bias."""

    stamp: float
    rate: Array
    variance: Array
    up_imu: Array

    def split(self, rate: Array) -> tuple[float, float]:
        """A rate about the vertical, and the size of the rest of it."""
        vertical = float(rate @ self.up_imu)
        return vertical, float(np.linalg.norm(rate - vertical * self.up_imu))


class Stand(NamedTuple):
    """A span in which the vehicle is still, and what has shown that it stands."""

    start: float
    end: float
    by_gnss: bool = False
    by_wheels: bool = False


class RateStep(NamedTuple):
    """Of a standing vehicle, about the vertical. It is taken for a turn, but may be the bias's."""

    stamp: float
    size: float


@dataclass(frozen=True)
class Rest:
    """What the samples up to `stamp` show. Later ones may extend the last stand, or cut it."""

    stamp: float = -np.inf
    # The sigma of the gyroscope's bias, as the settings give it.
    bias_sigma: float = 0.0
    # Since when the IMU is steady, and the last seconds of that.
    steady_since: float = np.inf
    steady: Seconds = field(default_factory=Seconds)
    # The part of that in which nothing has shown travel, and whether its rate is no bias.
    candidate: Stand = Stand(np.inf, np.inf)  # noqa: RUF009
    is_turning: bool = False
    earlier: tuple[Stand, ...] = ()
    # The rate before it was last disturbed, until it is seen to stand again or has driven off.
    before: SteadyRate | None = None
    steps: tuple[RateStep, ...] = ()
    # Since when it has stood but for jolts, and how far those have turned it. It is taken to stand
    # at first, until it is seen to move.
    parked_since: float = -np.inf
    turned: float = 0.0
    # When the IMU was last steady.
    calm_at: float = np.inf

    @property
    def still(self) -> Stand | None:
        """The stand that lasts up to now."""
        return self.candidate if self._is_long(self.candidate) and not self.is_turning else None

    @property
    def is_parked(self) -> bool:
        return self.parked_since < np.inf

    def _is_long(self, stand: Stand) -> bool:
        """One steady second can be chance, and after a jolt the springs rock for some more."""
        least_s = Standstill.SETTLED_SECONDS if self.before else Standstill.FEWEST_SECONDS
        return stand.end > max(stand.start, self.steady_since) + least_s - 1e-3

    @property
    def stands(self) -> tuple[Stand, ...]:
        return (*self.earlier, *filter(None, [self.still]))

    @property
    def level(self) -> SteadyRate:
        return self.steady.level(self.stamp)

    def stood_until(self, stamp: float) -> float:
        """The end of the stand that this stamp is in; or the stamp itself."""
        return next((each.end for each in self.stands if each.start <= stamp < each.end), stamp)

    def during(self, stamps: Array, trusts_wheels: bool) -> Array:
        """Whether it is at rest from each stamp to the next."""
        at_rest, least = np.zeros(len(stamps) - 1, bool), Standstill.COVERED * differences(stamps)
        for start, end, by_gnss, by_wheels in self.stands:
            if by_gnss or (by_wheels and trusts_wheels):
                at_rest |= differences(stamps.clip(start, end)) > least
        return at_rest

    def after(self, end: float, chain: BodyChain, witnesses: Witnesses) -> Rest:
        """With the samples up to `end`, at most a second on."""
        if (wheels := witnesses.wheels(end)).travel_s:
            return self._disturbed(Seconds(), end, self.stamp)._having_moved(has_left=True)
        if not len(second := Seconds.of_imu(chain, self.stamp, end, wheels.stands)):
            return replace(self, stamp=end, candidate=self.candidate._replace(end=end))
        steady = Seconds.joined([self.steady[1 - Standstill.SECONDS_KEPT :], second])
        if changed := steady.changed():
            rest = self._disturbed(second, end, steady.stamp[-changed])
            # The first seconds of a stand may hold the end of a turn.
            settled = steady[Standstill.FEWEST_SECONDS * (self.parked_since > -np.inf) : -changed]
            is_sure = len(settled) >= Standstill.SETTLED_SECONDS or self.parked_since == -np.inf
            if self.still and is_sure and not self.before:
                rest = replace(rest, before=settled.level(rest.steady_since))
            return rest._jolted(steady[-changed:] if self.still else second, wheels)
        if len(steady) == 1:
            return self._disturbed(second, end, self.stamp)

        start, _, by_gnss, by_wheels = self.candidate
        if len(self.steady) == 1 and _began_earlier(steady, chain, witnesses):
            start -= 0.5
        gnss = witnesses.gnss(self.steady_since, end)
        rest = replace(self, stamp=end, steady=steady, calm_at=end)
        if gnss.travel_s:
            earlier = self._with_stand_until(end - gnss.travel_s)
            rest = replace(rest, candidate=Stand(end, end), earlier=earlier)
            if self.still and wheels.stands:
                # It is being carried, and a turn that has crept up has passed for the bias.
                rest = replace(rest, steps=(RateStep(end, Standstill.STEADY_RATE),))
            return rest._having_moved(has_left=gnss.speed_m_s > Standstill.CREEP_M_S)
        candidate = Stand(start, end, by_gnss or gnss.stands, by_wheels or wheels.stands)
        rest = replace(rest, candidate=candidate)._with_rate_judged()
        if rest.is_turning:
            return rest._jolted(second, wheels)
        is_parked = rest.still and (candidate.by_gnss or candidate.by_wheels)
        return replace(rest, parked_since=min(self.parked_since, start)) if is_parked else rest

    def _disturbed(self, second: Seconds, end: float, since: float) -> Rest:
        """The last stand ends at `since`, and the next may begin with this second."""
        return replace(
            self,
            stamp=end,
            steady_since=self.stamp,
            steady=second,
            candidate=Stand(self.stamp if len(second) else np.inf, end),
            is_turning=False,
            earlier=self._with_stand_until(since),
            calm_at=min(self.calm_at, end),
        )

    def _with_stand_until(self, end: float) -> tuple[Stand, ...]:
        recent = tuple(each for each in self.earlier if each.end > end - Timing.HISTORY_S)
        stand = self.still and self.still._replace(end=end)
        return (*recent, stand) if stand and self._is_long(stand) else recent

    def _having_moved(self, has_left: bool) -> Rest:
        before = None if has_left else self.before
        return replace(self, parked_since=np.inf, turned=0.0, before=before)

    def _jolted(self, seconds: Seconds, wheels: Sighting) -> Rest:
        """A door that slams is no motion. A turn is, and so is a shaking that goes on."""
        is_long = self.stamp > self.calm_at + Standstill.LONGEST_JOLT_S
        if not self.before or (is_long and not wheels.stands):
            return self._having_moved(has_left=True)
        spans_s = np.diff(seconds.stamp, append=self.stamp)
        turn, _ = self.before.split(spans_s @ (seconds.mean[:, :3] - self.before.rate))
        if abs(self.turned + turn) > Standstill.JOLT:
            return self._having_moved(has_left=False)
        return replace(self, turned=self.turned + turn)

    def _with_rate_judged(self) -> Rest:
        """Is the steady rate a bias? The level axes show how large this gyroscope's are."""
        level, before = self.level, self.before
        vertical, size = level.split(level.rate)
        largest = max(Standstill.LARGEST_BIAS_SIGMAS * self.bias_sigma, 2 * size)
        if abs(vertical) > largest + Standstill.STEADY_RATE:
            return replace(self, is_turning=True)
        if not before:
            return replace(self, is_turning=False)
        turning, tilting = level.split(level.rate - before.rate)
        variance = level.variance + before.variance
        # Half the sigmas that found the step, so that one which was only just found is not lost.
        sigma = np.sqrt(variance @ level.up_imu**2)
        least = np.hypot(Standstill.STEADY_RATE, Standstill.CHANGE_SIGMAS / 2 * sigma)
        if abs(turning) < least:
            is_settled = len(self.steady) >= Standstill.LONGEST_CHANGE
            return replace(self, is_turning=False, before=None if is_settled else before)
        if self.stamp < self.steady_since + Standstill.FEWEST_SECONDS - 1e-3:
            return replace(self, is_turning=True)
        # Later the level axes have warmed up, and no longer tell of the step.
        is_prompt = self.stamp < before.stamp + Standstill.SECONDS_KEPT
        if is_prompt and tilting > max(abs(turning) / 3, Outliers.SIGMAS * variance.max() ** 0.5):
            return replace(self, is_turning=False, before=None)
        steps = tuple(each for each in self.steps if each.stamp > before.stamp)
        is_new = all(2 * each.size < abs(turning) for each in steps)
        is_new &= len(self.steady) > Standstill.FEWEST_SECONDS
        if is_new and (self.candidate.by_gnss or self.candidate.by_wheels):
            steps += (RateStep(self.stamp, abs(turning)),)
        return replace(self, is_turning=True, steps=steps or self.steps)


def _began_earlier(steady: Seconds, chain: BodyChain, witnesses: Witnesses) -> bool:
    """Whether the half second before these is like them. A short stop has none to spare."""
    start = steady.stamp[0]
    if (wheels := witnesses.wheels(start + 0.5)).travel_s:
        return False
    half = Seconds.of_imu(chain, start - 0.5, start, wheels.stands)
    return len(half) > 0 and not Seconds.joined([steady, half]).changed()
