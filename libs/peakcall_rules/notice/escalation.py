"""The ladder of steps that a program takes when a participant does not answer a notice."""

from collections.abc import Sequence
from datetime import datetime
from typing import Literal

from pydantic import Field

from peakcall_rules.basics.fields import Strict

EscalationTarget = Literal["another_channel", "alternate", "operator"]


class EscalationStep(Strict):
    to: EscalationTarget
    after_percent: float = Field(gt=0, le=1000)
    """This is a percentage of the time allowed for an answer, so that one ladder fits minutes and hours alike."""


DEFAULT_LADDER = [
    EscalationStep(to="another_channel", after_percent=40),
    EscalationStep(to="alternate", after_percent=70),
    EscalationStep(to="operator", after_percent=100),
]


def escalation_times(
    ladder: Sequence[EscalationStep], told_at: datetime, answer_by: datetime
) -> list[tuple[EscalationTarget, datetime]]:
    """Return whom each step of the ladder reaches, and when."""
    return [(step.to, told_at + (answer_by - told_at) * step.after_percent / 100) for step in ladder]
