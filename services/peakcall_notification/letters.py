"""The text of each e-mail."""

import hashlib
from datetime import datetime
from email.headerregistry import Address
from email.message import EmailMessage
from email.policy import SMTP
from functools import partial
from zoneinfo import ZoneInfo

from jinja2 import Environment, PackageLoader, StrictUndefined

from peakcall_rules.phrases import say_kind, say_moment, say_number, say_span
from peakcall_runtime.links import AnswerLink
from peakcall_runtime.settings import Settings
from peakcall_runtime.transaction import Row

_TEMPLATES = Environment(
    loader=PackageLoader("peakcall_notification"), undefined=StrictUndefined, trim_blocks=True, autoescape=False
)
# Plain text goes in lines as long as SMTP allows, so that no encoding breaks the link in two.
_PLAIN, _ENCODED = SMTP.clone(max_line_length=998), SMTP.clone(cte_type="7bit")


def render(template: str, settings: Settings, zone: ZoneInfo, **values: object) -> str:
    """A template's first line is the subject."""
    api = f"{settings.public_url.rstrip('/')}/api/v1"
    return _TEMPLATES.get_template(template).render(moment=partial(say_moment, zone=zone), api=api, **values)


def about_event(template: str, settings: Settings, event: Row, **values: object) -> str:
    zone = ZoneInfo(event.timezone)
    what, when = f"{event.program_name} {say_kind(event.kind)}", say_span(event.start, event.end, zone)
    return render(template, settings, zone, event=event, what=what, when=when, **values)


def to_participant(settings: Settings, event: Row, notice: Row, recipient: Row) -> str:
    link = AnswerLink(event.id, notice.participant, notice.address).url(settings)
    return about_event(
        "notice.txt", settings, event, recipient=recipient, link=link, kw=say_number(recipient.committed_kw)
    )


def compose(settings: Settings, notice: Row, text: str, now: datetime) -> EmailMessage:
    subject, _, body = text.partition("\n")
    message = EmailMessage(_PLAIN if (text + notice.name).isascii() else _ENCODED)
    message["From"] = settings.mail_from
    message["To"] = Address(_as_text(notice.name), addr_spec=notice.address)
    message["Subject"] = ("[Sandbox] " if settings.sandbox else "") + _as_text(subject)
    message["Date"] = now
    # The same on a retry, so that a mailbox can drop a repeat.
    unique = hashlib.sha256(f"{notice.id}/{notice.address}/{text}".encode()).hexdigest()[:32]
    message["Message-ID"] = f"<{unique}@{message['From'].addresses[0].domain}>"
    message["Auto-Submitted"] = "auto-generated"
    message.set_content(body.strip() + "\n")
    return message


def _as_text(value: str) -> str:
    """The header parser would decode `=?…?=`, which can stand for a line break."""
    return value.replace("=?", "= ?")
