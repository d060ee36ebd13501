"""Read, change and preview what a program's notices say."""

from datetime import timedelta
from typing import Annotated, Literal, get_args

import sqlalchemy as sa
from pydantic import BaseModel, Field

from peakcall_core.findings import InputError
from peakcall_notification.channels.email import split_subject
from peakcall_notification.notices.deadlines import answer_deadline, notice_deadlines
from peakcall_notification.notices.templates import (
    MAX_TEMPLATE_LENGTH,
    VALUE_NAMES,
    TemplateChannel,
    built_in_template,
    check_template,
    fill_template,
)
from peakcall_notification.notices.wording import Addressee, EventSummary, Purpose, template_values
from peakcall_notification.tables.notices import TemplateRow
from peakcall_rules.basics.fields import Id, Instant, Kilowatts, Remark, Strict
from peakcall_rules.events import MAX_EVENT_LENGTH
from peakcall_rules.notice.kinds import Kind
from peakcall_rules.programs.program import Program
from peakcall_runtime.db.lock_table import Lock
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.messaging.lag import OWN
from peakcall_runtime.problems import invalid_field, not_found
from peakcall_runtime.service import Runtime
from peakcall_runtime.web.auth import Operator, Staff
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.http import api_router
from peakcall_runtime.web.paging import Page
from peakcall_runtime.web.revisions import STEP, Reviewable, require_unchanged

router = api_router("Notices", when_behind=OWN)

_Source = Annotated[str, Field(max_length=MAX_TEMPLATE_LENGTH, description=f"Its values: {', '.join(VALUE_NAMES)}.")]


class NewTemplate(Strict):
    text: _Source


class Template(Reviewable):
    channel: TemplateChannel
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
    templates: dict[TemplateChannel, _Source] = Field({}, description="Drafts, to try in place of the stored ones.")


class Preview(BaseModel):
    channel: TemplateChannel
    subject: str | None
    text: str


def _find_program(runtime: Runtime, program_id: str) -> Program:
    try:
        return runtime.programs[program_id]
    except InputError:
        raise not_found("program", program_id) from None


def _require_valid(field: str, source: str, channel: TemplateChannel) -> None:
    try:
        check_template(source, channel)
    except ValueError as error:
        raise invalid_field(field, str(error)) from None


async def _templates_in_use(tx: Transaction, program: Program) -> list[Template]:
    custom = dict(
        await tx.rows(sa.select(TemplateRow.channel, TemplateRow.text).where(TemplateRow.program == program.id))
    )
    return [
        Template(
            channel=channel, text=custom.get(channel) or built_in_template(channel), built_in=channel not in custom
        )
        for channel in get_args(TemplateChannel)
    ]


async def _template_in_use(tx: Transaction, program: Program, channel: TemplateChannel) -> Template:
    return next(template for template in await _templates_in_use(tx, program) if template.channel == channel)


async def _lock_template(tx: Transaction, program: Program, channel: TemplateChannel) -> None:
    await tx.lock(Lock.TEMPLATE, f"{program.id}/{channel}")
    require_unchanged("template", await _template_in_use(tx, program, channel))


@router.get("/programs/{id}/templates")
async def list_templates(id: Id, runtime: CurrentRuntime, _: Staff) -> Page[Template]:
    async with runtime.transaction() as tx:
        return Page(items=await _templates_in_use(tx, _find_program(runtime, id)))


@router.get("/programs/{id}/templates/{channel}")
async def get_template(id: Id, channel: TemplateChannel, runtime: CurrentRuntime, _: Staff) -> Template:
    async with runtime.transaction() as tx:
        return await _template_in_use(tx, _find_program(runtime, id), channel)


@router.put("/programs/{id}/templates/{channel}", dependencies=STEP)
async def set_template(
    id: Id, channel: TemplateChannel, body: NewTemplate, runtime: CurrentRuntime, _: Operator
) -> Template:
    """A template must give the time, the news and the way to answer. An e-mail's first line is its subject."""
    program = _find_program(runtime, id)
    _require_valid("text", body.text, channel)
    async with runtime.transaction() as tx:
        await _lock_template(tx, program, channel)
        await tx.upsert(TemplateRow, [TemplateRow(program=program.id, channel=channel, text=body.text)])
    return Template(channel=channel, text=body.text, built_in=False)


@router.delete("/programs/{id}/templates/{channel}", status_code=204, dependencies=STEP)
async def reset_template(id: Id, channel: TemplateChannel, runtime: CurrentRuntime, _: Operator) -> None:
    """Go back to the built-in template."""
    program = _find_program(runtime, id)
    async with runtime.transaction() as tx:
        await _lock_template(tx, program, channel)
        await tx.execute(
            sa.delete(TemplateRow).where(TemplateRow.program == program.id, TemplateRow.channel == channel)
        )


@router.post("/programs/{id}/notice-previews")
async def preview_notices(id: Id, body: PreviewRequest, runtime: CurrentRuntime, _: Operator) -> Page[Preview]:
    """Show what each channel would say about such an event. Nothing is sent or stored."""
    program = _find_program(runtime, id)
    if not timedelta() < body.end - body.start <= MAX_EVENT_LENGTH:
        raise invalid_field("end", "it must be after the start, by at most 24 hours.")
    for channel, source in body.templates.items():
        _require_valid(f"templates.{channel}", source, channel)
    async with runtime.transaction() as tx:
        sources = {
            template.channel: template.text for template in await _templates_in_use(tx, program)
        } | body.templates
    confirm_by = notice_deadlines(program, body.kind, body.start).confirm_by
    statuses = {"cancelled": "cancelled", "lapsed": "lapsed", "called": "advisory" if confirm_by else "scheduled"}
    event = EventSummary(
        kind=body.kind,
        change=body.change,
        start=body.start,
        end=body.end,
        reason=body.reason,
        id="preview",
        revision=1 if body.change == "called" else 2,
        program_name=program.name,
        timezone=program.zone.key,
        status=statuses.get(body.change, "scheduled"),
        answer_by=answer_deadline(program, body.kind, body.start, body.end, tx.now),
        confirm_by=confirm_by,
    )
    link = f"{runtime.settings.public_url.rstrip('/')}/answer/preview"
    addressee = Addressee("Example Energy", "Example Contact", body.committed_kw, ["example"], None, link, "1000")
    previews = []
    for channel, source in sources.items():
        text = fill_template(source, template_values(event, program.utility, body.purpose, channel, addressee))
        subject, text = split_subject(text) if channel == "email" else (None, text)
        previews.append(Preview(channel=channel, subject=subject, text=text))
    return Page(items=previews)
