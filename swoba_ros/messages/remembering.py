"""What goes from one aligner to the next, and to the next power-up."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from swoba_ros.aligner import Aligner
from swoba_ros.assumptions.memory import Memory, sensor_parameters
from swoba_ros.assumptions.tuning import Integrity, Knowing
from swoba_ros.foreknowledge import parking
from swoba_ros.foreknowledge.known_heading import GivenHeading
from swoba_ros.result import Notice, Result
from swoba_ros.settings import Settings


def first_heading(settings: Settings, memory: Memory | None) -> GivenHeading | Notice | None:
    """The one that holds at power-up; or why none does, if one was to be remembered."""
    if initial := GivenHeading.initial(settings):
        return initial
    if not (settings.remember_heading and memory):
        return None
    if not (parked := memory.parked):
        return parking.starts_cold("the vehicle was not standing aligned when it was last seen")
    sigma = max(np.radians(parked.yaw_sigma_deg), Knowing.STILL / Integrity.GATE)
    return GivenHeading(math.nan, np.radians(parked.yaw_deg), sigma, memory)


def heading_of(aligner: Aligner) -> GivenHeading | None:
    """For one that takes over the same samples."""
    runner = aligner.runner
    given, known = runner.heading_at(math.inf), runner.last_step.heading
    if given is not known.given or not given:
        return given
    if not (anchor := known.anchor):
        return None
    memory = None if known.is_checked else given.memory
    return GivenHeading(anchor.stamp, anchor.yaw, anchor.sigma, memory)


def learned(
    aligner: Aligner, old: Memory | None, settings: Settings, result: Result
) -> Memory | None:
    """The memory to keep now; the old one itself if there is no news."""
    runner = aligner.runner
    step, parked = runner.last_step, None
    if result.state == "aligned" and settings.remember_heading:
        parked = parking.as_it_stands(runner.timeline, result, settings)
    elif old and (heading := heading_of(aligner)) and heading.memory and runner.has_memory:
        # No fix has told yet whether it was moved.
        parked = old.parked
    if step.lessons.latest:
        return replace(step.lessons.latest.as_memory(), parked=parked)
    # A lesson that is taken back may already be on the disk.
    is_taken_back = not old and step.lessons.tainted_until > -math.inf
    if is_taken_back or (parked and not runner.has_memory):
        return Memory(sensor_parameters(settings), parked=parked)
    return old if not old or old.parked is parked else replace(old, parked=parked)
