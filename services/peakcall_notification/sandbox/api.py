"""Read the messages that a sandbox kept instead of sending, and answer them as their recipients would."""

from datetime import datetime
from email import message_from_bytes, policy
from typing import Annotated, Literal

import aiohttp
import orjson
import sqlalchemy as sa
from fastapi import Path
from lxml import etree
from pydantic import BaseModel, Field

from peakcall_notification.channels.twilio import callback_url
from peakcall_notification.sandbox.twilio_sink import post_signed_callback
from peakcall_notification.tables.sandbox import SandboxMessageRow
from peakcall_rules.basics.fields import Remark, Strict
from peakcall_runtime.db.filters import matching
from peakcall_runtime.problems import Problem, not_found
from peakcall_runtime.service import Runtime
from peakcall_runtime.web.auth import Operator
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.http import api_router
from peakcall_runtime.web.paging import Browsing, Page

router = api_router("Sandbox")


class CaughtMessage(BaseModel):
    id: int
    channel: Literal["email", "sms", "voice"]
    at: datetime
    to: str
    subject: str = ""
    body: str
    calendar: str | None = None


class NewReply(Strict):
    text: Remark | None = Field(
        None, description="A text's words, or a call's key. Absent: the call goes to voicemail."
    )


class Heard(BaseModel):
    text: str = Field(description="What the recipient is told in return.")


def _twiml_text(twiml: bytes) -> str:
    return "".join(etree.fromstring(twiml).xpath("(//Say | //Message)[1]/text()"))


def _view(row: SandboxMessageRow) -> CaughtMessage:
    if row.channel != "email":
        form = orjson.loads(row.raw)
        return CaughtMessage(
            id=row.id,
            channel=row.channel,
            at=row.at,
            to=row.to,
            body=form.get("Body") or _twiml_text(form["Twiml"].encode()),
        )
    mail = message_from_bytes(row.raw, policy=policy.default)
    texts = {part.get_content_subtype(): part.get_content() for part in mail.walk() if not part.is_multipart()}
    body = texts.get("plain", "").replace("\r\n", "\n")
    return CaughtMessage(
        id=row.id,
        channel=row.channel,
        at=row.at,
        to=row.to,
        subject=mail["Subject"] or "",
        body=body,
        calendar=texts.get("calendar"),
    )


@router.get("/sandbox/messages")
async def list_caught_messages(
    runtime: CurrentRuntime,
    _: Operator,
    paging: Browsing,
    to: Remark | None = None,
    channel: Literal["email", "sms", "voice"] | None = None,
) -> Page[CaughtMessage]:
    """List the e-mail, texts and calls that the sandbox kept, oldest first. Their answer links work."""
    query = sa.select(SandboxMessageRow)
    query = query.where(matching({SandboxMessageRow.channel: channel}))
    if to:
        # A phone number's plus sign arrives as a space if the caller did not escape it.
        query = query.where(SandboxMessageRow.to == to.replace(" ", "+"))
    sortable = paging.by(to=SandboxMessageRow.to, channel=SandboxMessageRow.channel, at=SandboxMessageRow.at)
    async with runtime.transaction() as tx:
        rows, cursor = await sortable.fetch(tx, query, SandboxMessageRow.id)
    return Page(items=[_view(row) for row in rows], next=cursor)


@router.post("/sandbox/messages/{id}/reply")
async def reply_to_message(
    id: Annotated[int, Path(ge=1, lt=1 << 31)], body: NewReply, runtime: CurrentRuntime, _: Operator
) -> Heard:
    """Text back, or press a key. The reply goes through the same signed callbacks as Twilio's."""
    async with runtime.transaction() as tx:
        row = await tx.get(SandboxMessageRow, id)
    if row is None or row.channel == "email":
        raise not_found("text or call", str(id))
    try:
        return Heard(text=await _reply(runtime, row, body.text or ""))
    except (aiohttp.ClientError, OSError) as error:
        raise Problem(503, "unavailable", f"PEAKCALL_PUBLIC_URL does not lead back here: {error}") from error


async def _reply(runtime: Runtime, row: SandboxMessageRow, text: str) -> str:
    form = orjson.loads(row.raw)
    if row.channel == "sms":
        sent = {"From": form["To"], "To": form["From"], "Body": text}
        return _twiml_text(await post_signed_callback(runtime, callback_url(runtime.settings, "sms"), sent))
    call, heard = {"CallSid": form["Sid"], "From": form["From"], "To": form["To"]}, ""
    if text:
        action = "".join(etree.fromstring(form["Twiml"].encode()).xpath("//Gather/@action"))
        heard = _twiml_text(
            await post_signed_callback(runtime, action, {**call, "CallStatus": "in-progress", "Digits": text[0]})
        )
    await post_signed_callback(runtime, form["StatusCallback"], {**call, "CallStatus": "completed"})
    return heard
