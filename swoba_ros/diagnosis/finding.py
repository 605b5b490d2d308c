"""What the tests say of a mistake."""

from dataclasses import dataclass

from swoba_ros.result import Notice


@dataclass(frozen=True)
class Finding:
    mistake: Notice
    # Otherwise it is only suspected, which holds a new alignment back.
    is_proven: bool
    # Of the trial with the mistake undone, for each measurement: the lower, the better it explains.
    misfit: float = 0.0
    # Its place among the trials' wirings, if it has one.
    wiring: int | None = None
