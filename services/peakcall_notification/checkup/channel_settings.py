"""Whether the settings name a sender, a mail server, a way to text, and someone to alert."""

from peakcall_notification.channels.email import sender_of
from peakcall_notification.channels.limits import channels_not_set_up
from peakcall_runtime.check_results import CheckResult, ok, problem, skipped, warning
from peakcall_runtime.checks.public_url import is_this_machine
from peakcall_runtime.config.settings import SiteSettings
from peakcall_runtime.service import Runtime

_UNROUTABLE_ENDINGS = (".invalid", ".local", ".localdomain", ".localhost")
_CATCHING_SERVER = ("mail", 1025)
"""The compose file's own mail server, which delivers nothing."""


async def check_channel_settings(runtime: Runtime) -> list[CheckResult]:
    settings = runtime.settings
    operators = judge_operators(settings, can_text="sms" not in channels_not_set_up(settings))
    if settings.sandbox:
        return [skipped("sender", "A sandbox catches its own e-mail, texts and calls."), operators]
    return [judge_sender(settings.mail_from), *judge_mail_server(settings), operators]


def judge_sender(mail_from: str) -> CheckResult:
    address = sender_of(mail_from)[1]
    domain = address.rpartition("@")[2].lower()
    if "." in domain and not domain.endswith(_UNROUTABLE_ENDINGS):
        return ok("sender", f"E-mail comes from {address}.")
    message = f"E-mail comes from {address}, which other mail servers refuse or take for spam."
    fix = "Set PEAKCALL_MAIL_FROM to an address at your own domain, which your mail server may send from."
    return problem("sender", message, fix)


def judge_mail_server(settings: SiteSettings) -> list[CheckResult]:
    if (settings.smtp_host, settings.smtp_port) == _CATCHING_SERVER:
        fix = "Set PEAKCALL_SMTP_HOST and PEAKCALL_SMTP_PORT to your mail server, in site.env."
        return [problem("email", "All e-mail goes to Mailpit, which keeps it and delivers nothing.", fix)]
    if settings.smtp_security != "none" or is_this_machine(settings.smtp_host):
        return []
    fix = "Set PEAKCALL_SMTP_SECURITY to starttls or tls."
    if settings.smtp_username:
        return [problem("tls", f"The credential for {settings.smtp_host} is sent unencrypted.", fix)]
    return [warning("tls", f"E-mail goes to {settings.smtp_host} unencrypted, with its answer links.", fix)]


def judge_operators(settings: SiteSettings, can_text: bool) -> CheckResult:
    emails, phones = settings.operator_emails, settings.operator_phones
    if not emails:
        message = "No operator gets an e-mail when an advisory is about to lapse, or a participant does not answer."
        return problem("operators", message, "Set PEAKCALL_OPERATOR_EMAILS, with commas between.")
    if phones and not can_text:
        message = "PEAKCALL_OPERATOR_PHONES is set, but no text can be sent."
        return problem("operators", message, "Set the three PEAKCALL_TWILIO_ settings.")
    if not phones:
        message = "Operators are alerted only by e-mail, so no alert reaches them while e-mail is down."
        return warning("operators", message, "Set PEAKCALL_OPERATOR_PHONES, and the three PEAKCALL_TWILIO_ settings.")
    return ok("operators", f"Alerts go to {', '.join([*emails, *phones])}.")
