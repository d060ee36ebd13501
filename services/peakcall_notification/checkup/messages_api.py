"""Test messages, which take the way that a notice would."""

from typing import Annotated, Literal
from zoneinfo import ZoneInfo

import sqlalchemy as sa
from fastapi import Path
from pydantic import BaseModel, Field, TypeAdapter, ValidationError

from peakcall_notification.notices.fixed_texts import render
from peakcall_notification.notices.operator_alerts import queue_test_message
from peakcall_notification.tables.notices import NoticeRow
from peakcall_rules.basics.addresses import Email, Phone
from peakcall_rules.basics.documents import explain_error
from peakcall_rules.basics.fields import Instant, Strict
from peakcall_runtime.config.settings import Settings
from peakcall_runtime.problems import invalid_field, not_found
from peakcall_runtime.web.auth import Operator
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.http import api_router
from peakcall_runtime.web.paging import Browsing, Page

router = api_router("Operations")

_ADDRESS_PARSERS: dict[str, TypeAdapter[str]] = {"email": TypeAdapter(Email), "sms": TypeAdapter(Phone)}
_TEST_MESSAGES = sa.select(NoticeRow).where(NoticeRow.event_id.is_(None), NoticeRow.purpose == "test")


class NewTestMessage(Strict):
    channel: Literal["email", "sms"]
    to: str | None = Field(None, max_length=320, description="An address or a number. Absent: each of the operators'.")


class TestMessage(BaseModel):
    id: int
    channel: str
    to: str
    status: str = Field(description="As a notice's: `waiting`, `queued` at a carrier, `sent`, `failed` or `unknown`.")
    attempts: int
    detail: str = Field(description="What the mail server or the carrier said last.")
    at: Instant = Field(description="When it left, or is tried next.")


def _view(row: NoticeRow) -> TestMessage:
    return TestMessage(
        id=row.id,
        channel=row.channel,
        to=row.address,
        status=row.status,
        attempts=row.attempts,
        detail=row.detail,
        at=row.sent_at or row.due_at,
    )


def _addresses(body: NewTestMessage, settings: Settings) -> list[str]:
    if body.to is not None:
        try:
            return [_ADDRESS_PARSERS[body.channel].validate_python(body.to)]
        except ValidationError as invalid:
            raise invalid_field("to", explain_error(invalid.errors()[0])[1]) from None
    if body.channel == "email":
        setting, addresses = "PEAKCALL_OPERATOR_EMAILS", settings.operator_emails
    else:
        setting, addresses = "PEAKCALL_OPERATOR_PHONES", settings.operator_phones
    if not addresses:
        raise invalid_field("to", f"it is needed, since {setting} is not set.")
    return addresses


@router.post("/test-messages", status_code=202)
async def send_test_message(body: NewTestMessage, runtime: CurrentRuntime, _: Operator) -> Page[TestMessage]:
    """Send a message that says it is a test, and asks for no answer. It is tried for five minutes."""
    addresses = _addresses(body, runtime.settings)
    async with runtime.transaction() as tx:
        tx.subject = ", ".join(addresses)
        text = render("test.txt", tx.settings, ZoneInfo("UTC"), channel=body.channel)
        return Page(items=[_view(await queue_test_message(tx, body.channel, address, text)) for address in addresses])


@router.get("/test-messages")
async def list_test_messages(runtime: CurrentRuntime, _: Operator, paging: Browsing) -> Page[TestMessage]:
    ordered = paging.by(channel=NoticeRow.channel, to=NoticeRow.address, status=NoticeRow.status)
    async with runtime.transaction() as tx:
        return await ordered.of(tx, _view, _TEST_MESSAGES, NoticeRow.id)


@router.get("/test-messages/{id}")
async def get_test_message(
    id: Annotated[int, Path(ge=1, lt=1 << 31)], runtime: CurrentRuntime, _: Operator
) -> TestMessage:
    async with runtime.transaction() as tx:
        row = await tx.first(_TEST_MESSAGES.where(NoticeRow.id == id))
    if row is None:
        raise not_found("test message", str(id))
    return _view(row)
