"""One record of what is amiss, whoever has found it, and the one rule that goes by those.

    aligned  =  no finding objects

Findings are kept with causes before their effects, so the first is the one to tell.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum, auto
from typing import Any


class Effect(IntEnum):
    # These object. With a mistake or the suspicion of one, the attitude may be anything.
    STOPS = auto()
    # It counts only before an alignment.
    HOLDS = auto()
    # The heading may be anything.
    MISFITS = auto()
    # The sigma is as true as ever: after a conflict between sensors, and for mere want of data.
    DISPUTES = auto()
    WAITS = auto()
    # A warning, and the reason in place of any later objection.
    ACCOUNTS = auto()
    # A warning while it is not aligned, and the reason in place of a later misfit.
    EXPLAINS = auto()
    # Warnings: that the odometry is left out, of another mistake, and of none.
    EXCLUDES = auto()
    WARNS = auto()
    NOTES = auto()


@dataclass(frozen=True)
class Finding:
    """A stable code; what is wrong and what to do; and the parameters that this advises."""

    code: str
    message: str
    effect: Effect = Effect.WARNS
    settings: Mapping[str, Any] = field(default_factory=dict, compare=False)

    def that(self, effect: Effect) -> Finding:
        return replace(self, effect=effect)

    def as_dict(self) -> dict[str, Any]:
        return {"code": self.code, "message": self.message, "settings": dict(self.settings)}


def objection(findings: Sequence[Finding]) -> Finding | None:
    return next((each for each in findings if each.effect <= Effect.WAITS), None)


def reason(findings: Sequence[Finding]) -> Finding | None:
    """The objection, or a cause of it."""
    if not (first := objection(findings)):
        return None
    causes = [Effect.ACCOUNTS, *([Effect.EXPLAINS] if first.effect is Effect.MISFITS else [])]
    return next(each for each in findings if each is first or each.effect in causes)


def warnings(findings: Sequence[Finding]) -> tuple[Finding, ...]:
    told = reason(findings)
    return tuple(
        each
        for each in findings
        if each.effect > Effect.WAITS
        and (each.effect is not Effect.EXPLAINS or (told and told.message != each.message))
    )
