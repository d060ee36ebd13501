"""What a mail server's refusal means: whose fault it is, and whether the message is worth another try."""

import re
from typing import Literal

from aiosmtplib import SMTPResponse

from peakcall_runtime.delivery.worker import SendResult

Step = Literal["MAIL", "RCPT", "DATA"]

_THROTTLED = re.compile(r"^432|\b4\.(3\.2|4\.2)\b.*\b(limit|rate)\b", re.IGNORECASE)
# Postfix refuses a sender only at RCPT, and Microsoft 365 only after the message. RFC 3463 gives 5.1.7 and 5.1.8 to
# the sender's address. A STOREDRV.Submission error is about the mailbox that sends, such as its quota.
_ABOUT_THE_SENDER = re.compile(
    r"^53[045]|\b[45]\.(1\.[78]|7\.(57|60))\b|STOREDRV\.Submission|\bsender (address|verify)|\bclient host\b"
    r"|\b(not|unable) (permitted )?to relay|\brelay(ing)? (access )?(denied|not permitted)|authentication required",
    re.IGNORECASE,
)
_ABOUT_THE_ACCOUNT = re.compile(
    r"\b5\.(4\.5|2\.252|1\.90|7\.(2[0-7]|70\d|750))\b|send ?as|\bsender\b|\bfrom address|not verified|unverified"
    r"|\b(sending|relay|daily|rate) (limit|quota)|allowed to send|\b(spf|dkim|dmarc)\b|suspended",
    re.IGNORECASE,
)
"""After the message, hosted relays refuse an account in words of their own. At RCPT these could be about an address."""


def refusal_result(step: Step, reply: SMTPResponse) -> SendResult:
    """Only a refusal of the address or of the content is final. The sender's trouble can be mended at any moment."""
    detail = f"{reply.code} {reply.message}"
    if _THROTTLED.search(detail):
        return SendResult("deferred", detail, blame="nobody")
    is_temporary = reply.code < 500
    is_account = step == "DATA" and (is_temporary or _ABOUT_THE_ACCOUNT.search(detail))
    if step == "MAIL" or reply.code == 421 or is_account or _ABOUT_THE_SENDER.search(detail):
        return SendResult("deferred", detail, blame="provider")
    return SendResult("deferred" if is_temporary else "failed", detail)
