"""Tell a person's new answer on a link's page from an old one that a browser sends again."""

from collections.abc import Sequence
from typing import get_args

import sqlalchemy as sa

from peakcall_acknowledgement.answers.models import Choice
from peakcall_acknowledgement.tables import AnswerRow
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.delivery.signing import AnswerLink


async def choices_made(tx: Transaction, link: AnswerLink) -> list[AnswerRow]:
    """Every acceptance and refusal for the link's participant and event, in the order in which they were stored."""
    query = sa.select(AnswerRow).where(
        AnswerRow.event_id == link.event_id,
        AnswerRow.participant == link.participant,
        AnswerRow.answer.in_(get_args(Choice)),
    )
    return await tx.all(query.order_by(AnswerRow.seq))


def is_stale(choices: Sequence[AnswerRow], link: AnswerLink, reply: str, revision: int, seen: int | None) -> bool:
    """Whether the reply would replace a different answer that its sender has not seen.

    `seen` is how many of `choices` there were when the page was shown. People know what they pressed themselves, so the
    page's other button still works. A program sends no `seen`, and is stale only if it repeats its last answer
    over someone else's.
    """

    def is_own(choice: AnswerRow) -> bool:
        return (choice.channel, choice.address) == ("link", link.address)

    def is_same_press(choice: AnswerRow) -> bool:
        return is_own(choice) and (choice.answer, choice.revision) == (reply, revision)

    if reply not in get_args(Choice) or not choices or choices[-1].answer == reply:
        return False
    if seen is None:
        own = [choice for choice in choices if is_own(choice)]
        return bool(own) and is_same_press(own[-1]) and not is_own(choices[-1])
    return any(is_same_press(choice) or not is_own(choice) for choice in choices[seen:])
