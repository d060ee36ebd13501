"""Read, change and preview what a program's notices say."""

from dataclasses import fields
from datetime import timedelta
from typing import Annotated, Literal, get_args

from pydantic import BaseModel, Field

from peakcall_core.findings import InputError
from peakcall_notification.channels.email import split_subject
from peakcall_notification.events.revisions import answer_by, deadlines
from peakcall_notification.notices.templates import MAX_TEMPLATE_LENGTH, VALUES, Worded, built_in, check_template, fill
from peakcall_notification.notices.wording import Addressee, Occasion, Purpose, words
from peakcall_notification.tables import templates
from peakcall_rules.basics.fields import Id, Instant, Kilowatts, Remark, Strict
from peakcall_rules.notice.kinds import Kind
from peakcall_rules.programs.program import Program
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.problems import invalid_field, not_found
from peakcall_runtime.service import Runtime
from peakcall_runtime.web.auth import Operator, Staff
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.http import api_router
from peakcall_runtime.web.paging import Page

router = api_router("Notices")

_Source = Annotated[str, Field(max_length=MAX_TEMPLATE_LENGTH, description=f"Its values: {', '.join(VALUES)}.")]


class NewTemplate(Strict):
    text: _Source


class Template(BaseModel):
    channel: Worded
    text: str
    built_in: bool


class PreviewRequest(Strict):
    kind: Kind = "event"
    start: Instant
    end: Instant
    change: Literal["called", "confirmed", "moved", "extended", "ended", "cancelled", "lapsed"] = "called"
    purpose: Purpose = "notice"
    reason: Remark | None = None
    committed_kw: Kilowatts = 500
    templates: dict[Worded, _Source] = Field({}, description="Drafts, to try in place of the stored ones.")


class Preview(BaseModel):
    channel: Worded
    subject: str | None
    text: str


def _program(runtime: Runtime, program_id: str) -> Program:
    try:
        return runtime.programs[program_id]
    except InputError:
        raise not_found("program", program_id) from None


def _check(field: str, source: str, channel: Worded) -> None:
    try:
        check_template(source, channel)
    except ValueError as error:
        raise invalid_field(field, str(error)) from None


async def _in_use(tx: Transaction, program: Program) -> list[Template]:
    own = {row.channel: row.text for row in await tx.legacy.all(templates.select().filter_by(program=program.id))}
    return [Template(channel=c, text=own.get(c) or built_in(c), built_in=c not in own) for c in get_args(Worded)]


@router.get("/programs/{id}/templates")
async def list_templates(id: Id, runtime: CurrentRuntime, _: Staff) -> Page[Template]:
    async with runtime.transaction() as tx:
        return Page(items=await _in_use(tx, _program(runtime, id)))


@router.put("/programs/{id}/templates/{channel}")
async def set_template(id: Id, channel: Worded, body: NewTemplate, runtime: CurrentRuntime, _: Operator) -> Template:
    """An e-mail's first line is its subject. One that leaves out the time, the news or the way to answer is refused."""
    program = _program(runtime, id)
    _check("text", body.text, channel)
    async with runtime.transaction() as tx:
        await tx.legacy.upsert(templates, [{"program": program.id, "channel": channel, "text": body.text}])
    return Template(channel=channel, text=body.text, built_in=False)


@router.delete("/programs/{id}/templates/{channel}", status_code=204)
async def reset_template(id: Id, channel: Worded, runtime: CurrentRuntime, _: Operator) -> None:
    """Go back to the built-in one."""
    async with runtime.transaction() as tx:
        await tx.execute(templates.delete().filter_by(program=_program(runtime, id).id, channel=channel))


@router.post("/programs/{id}/notice-previews")
async def preview_notices(id: Id, body: PreviewRequest, runtime: CurrentRuntime, _: Operator) -> Page[Preview]:
    """What each channel would say about such an event. Nothing is sent or stored."""
    program = _program(runtime, id)
    if not timedelta() < body.end - body.start <= timedelta(days=1):
        raise invalid_field("end", "it must be after the start, by at most 24 hours.")
    for channel, source in body.templates.items():
        _check(f"templates.{channel}", source, channel)
    async with runtime.transaction() as tx:
        sources = {each.channel: each.text for each in await _in_use(tx, program)} | body.templates
    confirm_by = deadlines(program, body.kind, body.start)["confirm_by"]
    statuses = {"cancelled": "cancelled", "lapsed": "lapsed", "called": "advisory" if confirm_by else "scheduled"}
    event = Occasion(
        **body.model_dump(include={field.name for field in fields(Occasion)}),
        id="preview",
        revision=1 if body.change == "called" else 2,
        program_name=program.name,
        timezone=program.zone.key,
        status=statuses.get(body.change, "scheduled"),
        answer_by=answer_by(program, body.kind, body.start, body.end, tx.now),
        confirm_by=confirm_by,
    )
    link = f"{runtime.settings.public_url.rstrip('/')}/answer/preview"
    to = Addressee("Example Energy", "Example Contact", body.committed_kw, ["example"], None, link, "1000")
    previews = []
    for channel, source in sources.items():
        text = fill(source, words(event, program.utility, body.purpose, channel, to))
        subject, text = split_subject(text) if channel == "email" else (None, text)
        previews.append(Preview(channel=channel, subject=subject, text=text))
    return Page(items=previews)
