"""Messages to the utility's operators, about something that needs a person."""

from collections.abc import Collection, Sequence
from datetime import datetime, timedelta
from typing import Literal, NamedTuple
from zoneinfo import ZoneInfo

import sqlalchemy as sa

from peakcall_notification.notices.fixed_texts import render
from peakcall_notification.notices.lifetimes import SHORTEST_LIFE
from peakcall_notification.notices.wording import EventSummary
from peakcall_notification.tables.copies import ParticipantRow, StoredContact
from peakcall_notification.tables.events import EventRow, RecipientRow
from peakcall_notification.tables.notices import NoticeRow
from peakcall_rules.basics.phrases import say_span
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.observability.logs import log

_TEST_MESSAGE_LIFE = timedelta(minutes=5)


class SilentVen(NamedTuple):
    """One line of `templates/silent.txt`."""

    id: str
    participant: str
    last_contact: datetime | None


class _ParticipantToPhone(NamedTuple):
    """One entry of `templates/unanswered.txt`."""

    id: str
    name: str
    contacts: list[StoredContact]
    committed_kw: float


async def alert_operators(
    tx: Transaction, event: EventRow, participant_ids: Collection[str], problem: str, advice: str
) -> None:
    if text := await alert_text(tx, event, participant_ids, problem, advice):
        await queue_for_operators(tx, text, max(event.end, tx.now + SHORTEST_LIFE), event)


async def alert_text(
    tx: Transaction, event: EventRow, participant_ids: Collection[str], problem: str, advice: str
) -> str | None:
    """List these participants of the event with their contacts, largest kW first. None if there are none."""
    query = (
        sa.select(RecipientRow.participant, ParticipantRow.name, ParticipantRow.contacts, RecipientRow.committed_kw)
        .outerjoin_from(RecipientRow, ParticipantRow, RecipientRow.participant == ParticipantRow.id)
        .where(RecipientRow.event_id == event.id, among(RecipientRow.participant, participant_ids))
        .order_by(RecipientRow.committed_kw.desc(), RecipientRow.participant)
    )
    # A participant whose enrollment arrived before it goes by its id.
    people = [
        _ParticipantToPhone(id, name or id, contacts or [], kw) for id, name, contacts, kw in await tx.rows(query)
    ]
    return _render_about(tx, "unanswered.txt", event, people=people, problem=problem, advice=advice) if people else None


async def remind_to_confirm(tx: Transaction, advisory: EventRow) -> None:
    text = _render_about(tx, "reminder.txt", advisory, confirm_by=advisory.lapses_after)
    await queue_for_operators(tx, text, advisory.lapses_after, advisory)


async def alert_left_out(tx: Transaction, event: EventRow, enrollments: Sequence[str], kw: str) -> None:
    """The alert outlasts a revision of the event, since those who were left out are still left out after it."""
    text = _render_about(tx, "left_out.txt", event, enrollments=enrollments, kw=kw)
    await queue_for_operators(tx, text, max(event.end, tx.now + SHORTEST_LIFE))


async def alert_silent_vens(tx: Transaction, vens: Sequence[SilentVen]) -> None:
    text = render("silent.txt", tx.settings, ZoneInfo("UTC"), vens=vens)
    await queue_for_operators(tx, text, tx.now + timedelta(days=1))


async def queue_for_operators(
    tx: Transaction,
    text: str,
    expires_at: datetime,
    event: EventRow | None = None,
    *,
    without_email: bool = False,
    due_at: datetime | None = None,
) -> None:
    """Operators get an e-mail, or a text where none can go. `text` begins with its subject.

    A message about an `event` is dropped if the event is revised before the message leaves.
    """
    settings = tx.settings
    by_email = settings.operator_emails and not without_email
    channel, addresses = ("email", settings.operator_emails) if by_email else ("sms", settings.operator_phones)
    if not addresses:
        setting = "OPERATOR_PHONES" if without_email else "OPERATOR_EMAILS"
        log.warning(f"no operator is told: PEAKCALL_{setting} is not set", subject=text.partition("\n")[0])
    about = (event.id, event.revision) if event else (None, None)
    await _queue_alerts(tx, channel, addresses, text, due_at or tx.now, expires_at, *about)


async def text_operators_instead(tx: Transaction, email: NoticeRow) -> None:
    """An alert whose e-mail is not getting through goes to each operator's phone, once."""
    assert email.text
    texted = sa.select(NoticeRow.address).where(
        NoticeRow.channel == "sms",
        among(NoticeRow.address, tx.settings.operator_phones),
        NoticeRow.text == email.text,
        NoticeRow.expires_at == email.expires_at,
    )
    phones = set(tx.settings.operator_phones).difference(await tx.all(texted))
    await _queue_alerts(tx, "sms", sorted(phones), email.text, tx.now, email.expires_at, email.event_id, email.revision)


async def _queue_alerts(
    tx: Transaction,
    channel: str,
    addresses: Sequence[str],
    text: str,
    due_at: datetime,
    expires_at: datetime,
    event_id: str | None,
    revision: int | None,
) -> None:
    messages = [
        NoticeRow(
            event_id=event_id,
            revision=revision,
            purpose="operator",
            channel=channel,
            lane="operators",
            name="",
            address=address,
            text=text,
            due_at=due_at,
            needed_by=due_at,
            expires_at=expires_at,
            clock_offset=tx.clock_offset,
        )
        for address in addresses
    ]
    await tx.insert_all(NoticeRow, messages)
    tx.wakes_jobs = True


async def queue_test_message(tx: Transaction, channel: Literal["email", "sms"], address: str, text: str) -> NoticeRow:
    """The message takes the way that a notice would, behind any that is due sooner. `text` begins with its subject."""
    message = NoticeRow(
        purpose="test",
        channel=channel,
        lane=channel,
        name="",
        address=address,
        text=text,
        due_at=tx.now,
        needed_by=tx.now + _TEST_MESSAGE_LIFE,
        expires_at=tx.now + _TEST_MESSAGE_LIFE,
        clock_offset=tx.clock_offset,
    )
    tx.wakes_jobs = True
    return await tx.insert(message)


def _render_about(tx: Transaction, template: str, event: EventRow, **values: object) -> str:
    what, when = EventSummary.of(event).title, say_span(event.start, event.end, event.zone)
    return render(template, tx.settings, event.zone, event_id=event.id, what=what, when=when, **values)
