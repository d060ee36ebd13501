"""Build an e-mail's bytes. They are joined from encoded parts, since `EmailMessage` takes milliseconds a message."""

import binascii
import hashlib
from datetime import datetime
from email.header import Header
from email.utils import format_datetime, formataddr, parseaddr
from functools import cache

from peakcall_notification.channels.calendar import CalendarEntry
from peakcall_runtime.config.settings import Settings

_LONGEST_LINE = 998


@cache
def sender_of(mail_from: str) -> tuple[str, str]:
    """Return the value of the From header, and the bare address."""
    name, _, address = mail_from.rstrip(">").rpartition("<")
    return formataddr((parseaddr(mail_from)[0] or name.strip(), address)), address


def split_subject(text: str) -> tuple[str, str]:
    subject, *lines = text.splitlines() or [""]
    return subject[:250], "\n".join(lines).strip()


def mark_if_sandbox(settings: Settings, title: str) -> str:
    return f"[Sandbox] {title}" if settings.sandbox else title


def compose(
    settings: Settings,
    row_id: int,
    text: str,
    now: datetime,
    *,
    name: str = "",
    address: str = "",
    entry: CalendarEntry | None = None,
) -> bytes:
    """The first line of `text` is the subject. Without an `address`, the message is for many undisclosed recipients."""
    subject, body = split_subject(text)
    subject = mark_if_sandbox(settings, _break_encoded_words(subject))
    sender, sender_address = sender_of(settings.mail_from)
    # The id follows from the queue's row, and so is the same on a retry. A mailbox can then drop a repeat.
    unique = hashlib.sha256(f"{row_id}/{address}/{text}".encode()).hexdigest()[:32]
    to = formataddr((_break_encoded_words(name)[:100], address)) if address else "undisclosed-recipients:;"
    lines = [
        f"From: {sender}",
        f"To: {to}",
        f"Subject: {subject if subject.isascii() else Header(subject, 'utf-8', header_name='Subject').encode()}",
        f"Date: {format_datetime(now)}",
        f"Message-ID: <{unique}@{sender_address.rpartition('@')[2]}>",
        "Auto-Submitted: auto-generated",
        "MIME-Version: 1.0",
    ]
    plain = _mime_part("text/plain", body + "\n")
    if entry is None:
        lines.append(plain)
    else:
        calendar = entry.to_ical(address, sender_address).decode().replace("\r\n", "\n")
        lines += [f'Content-Type: multipart/alternative; boundary="{unique}"', "", f"--{unique}", plain]
        lines += [f"--{unique}", _mime_part(f"text/calendar; method={entry.method}", calendar), f"--{unique}--", ""]
    return "\n".join(lines).replace("\n", "\r\n").encode("ascii")


def _mime_part(media_type: str, content: str) -> str:
    """Plain text goes in lines as long as SMTP allows, so that no encoding breaks the link in two."""
    encoding = "7bit"
    if not content.isascii() or max(map(len, content.split("\n"))) > _LONGEST_LINE:
        encoding, content = "quoted-printable", binascii.b2a_qp(content.encode()).decode()
    return f"Content-Type: {media_type}; charset=utf-8\nContent-Transfer-Encoding: {encoding}\n\n{content}"


def _break_encoded_words(value: str) -> str:
    """A mail reader would decode `=?…?=`, which can stand for a line break."""
    return value.replace("=?", "= ?")
