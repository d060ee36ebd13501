"""An e-mail's bytes. They are joined from encoded parts, since `EmailMessage` takes milliseconds for each."""

import binascii
import hashlib
from datetime import datetime
from email.header import Header
from email.utils import format_datetime, formataddr, parseaddr
from functools import cache

from peakcall_notification.channels.calendar import Entry
from peakcall_runtime.config.settings import Settings
from peakcall_runtime.db.legacy import Row

_LONGEST_LINE = 998


@cache
def sender_of(mail_from: str) -> tuple[str, str]:
    """The header's value, and the bare address."""
    name, _, address = mail_from.rstrip(">").rpartition("<")
    return formataddr((parseaddr(mail_from)[0] or name.strip(), address)), address


def split_subject(text: str) -> tuple[str, str]:
    subject, *lines = text.splitlines() or [""]
    return subject[:250], "\n".join(lines).strip()


def compose(settings: Settings, notice: Row, text: str, now: datetime, entry: Entry | None = None) -> bytes:
    """A notice with no address is for many, who are not shown to each other."""
    subject, body = split_subject(text)
    subject = "[Sandbox] " * settings.sandbox + _as_text(subject)
    sender, address = sender_of(settings.mail_from)
    # The same on a retry, so that a mailbox can drop a repeat.
    unique = hashlib.sha256(f"{notice.id}/{notice.address}/{text}".encode()).hexdigest()[:32]
    to = formataddr((_as_text(notice.name)[:100], notice.address)) if notice.address else "undisclosed-recipients:;"
    lines = [
        f"From: {sender}",
        f"To: {to}",
        f"Subject: {subject if subject.isascii() else Header(subject, 'utf-8', header_name='Subject').encode()}",
        f"Date: {format_datetime(now)}",
        f"Message-ID: <{unique}@{address.rpartition('@')[2]}>",
        "Auto-Submitted: auto-generated",
        "MIME-Version: 1.0",
    ]
    plain = _part("text/plain", body + "\n")
    if entry is None:
        lines.append(plain)
    else:
        calendar = entry.to(notice.address, address).decode().replace("\r\n", "\n")
        lines += [f'Content-Type: multipart/alternative; boundary="{unique}"', "", f"--{unique}", plain]
        lines += [f"--{unique}", _part(f"text/calendar; method={entry.method}", calendar), f"--{unique}--", ""]
    return "\n".join(lines).replace("\n", "\r\n").encode("ascii")


def _part(media_type: str, content: str) -> str:
    """Plain text goes in lines as long as SMTP allows, so that no encoding breaks the link in two."""
    encoding = "7bit"
    if not content.isascii() or max(map(len, content.split("\n"))) > _LONGEST_LINE:
        encoding, content = "quoted-printable", binascii.b2a_qp(content.encode()).decode()
    return f"Content-Type: {media_type}; charset=utf-8\nContent-Transfer-Encoding: {encoding}\n\n{content}"


def _as_text(value: str) -> str:
    """A reader would decode `=?…?=`, which can stand for a line break."""
    return value.replace("=?", "= ?")
