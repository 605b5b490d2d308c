"""What goes from one aligner to the next, and to the next power-up."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from swoba_ros.aligner import Aligner
from swoba_ros.assumptions.memory import Memory, Parked, sensor_parameters
from swoba_ros.assumptions.tuning import Knowing
from swoba_ros.findings import Finding
from swoba_ros.foreknowledge import parking
from swoba_ros.foreknowledge.parking import GivenHeading
from swoba_ros.result import Result
from swoba_ros.settings import Settings


def first_heading(settings: Settings, memory: Memory | None) -> GivenHeading | Finding | None:
    """The one that holds at power-up; or why none does, if one was to be remembered."""
    if initial := GivenHeading.initial(settings):
        return initial
    if not (settings.remember_heading and memory):
        return None
    if not (parked := memory.parked):
        return parking.starts_cold("the vehicle was not standing aligned when it was last seen")
    sigma = max(np.radians(parked.yaw_sigma_deg), Knowing.SETTLING)
    return GivenHeading(math.nan, np.radians(parked.yaw_deg), sigma, parked, memory)


@dataclass(frozen=True)
class Parking:
    """How the vehicle was last seen to stand while aligned. That holds until it has moved."""

    parked: Parked | None = None
    # On the present aligner's clock.
    stamp: float = -math.inf

    def after(self, aligner: Aligner, result: Result) -> Parking:
        timeline, known, estimate = aligner.timeline, aligner.last_step.heading, result.current
        rest = timeline.rest_at(timeline.now)
        is_standing = rest.still and rest.is_parked and aligner.settings.remember_heading
        if is_standing and estimate and result.is_aligned:
            yaw, sigma = np.radians([estimate.rpy_deg[2], estimate.sigma_deg[2]])
            if parked := parking.as_it_stands(timeline, yaw, sigma):
                return Parking(parked, timeline.now)
        has_moved = rest.parked_since > max(self.stamp, timeline.start)
        woke_elsewhere = known.given and not (known.anchor or known.is_checked)
        is_this_one = known.given and known.given.parked is self.parked
        return Parking() if has_moved or (woke_elsewhere and is_this_one) else self


def learned(aligner: Aligner, old: Memory | None, parked: Parked | None = None) -> Memory | None:
    """The memory to keep now; the old one itself if there is no news."""
    step = aligner.last_step
    if step.lessons.latest:
        return replace(step.lessons.latest.as_memory(), parked=parked)
    # A lesson that is taken back may already be on the disk.
    is_taken_back = not old and step.lessons.tainted_until > -math.inf
    is_newly_parked = parked and not (old and old.parked is parked)
    if is_taken_back or (is_newly_parked and not (step.refiner and step.refiner.sensors.memory)):
        return Memory(sensor_parameters(aligner.settings), parked=parked)
    return old if not old or old.parked is parked else replace(old, parked=parked)
