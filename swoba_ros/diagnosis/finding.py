"""What one test says of one mistake."""

from dataclasses import dataclass
from enum import Enum

from swoba_ros.result import Notice


class Outcome(Enum):
    CLEARED = "the data as given fit far better"
    REFUTED = "the mistake does not fit either"
    OPEN = "the data cannot tell"
    SUSPECTED = "the mistake fits somewhat better"
    PROVEN = "the mistake fits far better"


@dataclass(frozen=True)
class Finding:
    mistake: Notice
    outcome: Outcome
    # Of the fit with the mistake undone, for each epoch: the lower, the better the explanation.
    cost: float = -float("inf")
