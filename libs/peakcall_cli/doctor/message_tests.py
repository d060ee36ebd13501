"""Sends the test messages that were asked for, and waits to see what comes of them."""

import time
from collections.abc import Sequence
from typing import Literal, NamedTuple

from pydantic import TypeAdapter, ValidationError

from peakcall_cli.client import Client
from peakcall_contracts.api.replies import TestMessage
from peakcall_core.findings import InputError
from peakcall_rules.basics.addresses import Email, Phone
from peakcall_rules.basics.documents import explain_error
from peakcall_runtime.check_results import CheckResult, ok, problem, warning

OPERATORS = "operators"
"""This word stands for the operators' addresses in the system's settings."""

_WAIT_SECONDS = 30
_ENOUGH_ATTEMPTS = 3
_FIXES = {
    "email": "Check the address, PEAKCALL_MAIL_FROM and the PEAKCALL_SMTP_ settings against the server's reply.",
    "sms": "Check the number, the PEAKCALL_TWILIO_ settings, and the account's messaging log at Twilio.",
}


class MessageTest(NamedTuple):
    channel: Literal["email", "sms"]
    to: str | None
    """None stands for the operators."""


def parse_message_tests(emails: Sequence[str], phones: Sequence[str]) -> list[MessageTest]:
    """Every address is read before any message is sent."""
    return [
        *(MessageTest("email", _parse("--test-email", TypeAdapter(Email), text)) for text in emails),
        *(MessageTest("sms", _parse("--test-sms", TypeAdapter(Phone), text)) for text in phones),
    ]


def _parse(option: str, parser: TypeAdapter[str], text: str) -> str | None:
    try:
        return None if text == OPERATORS else parser.validate_python(text)
    except ValidationError as invalid:
        raise InputError(f"{option}: {explain_error(invalid.errors()[0])[1]}") from None


def run_message_tests(api: Client, tests: Sequence[MessageTest]) -> list[CheckResult]:
    results: list[CheckResult] = []
    messages: list[TestMessage] = []
    for test in tests:
        try:
            messages += map(TestMessage.model_validate, api.post("/test-messages", test._asdict())["items"])
        except InputError as error:
            fix = f"Give --test-{test.channel} an address, or mend the cause."
            results.append(problem(f"test_{test.channel}", f"No test message was sent. {error}", fix))
    deadline = time.monotonic() + _WAIT_SECONDS
    return [*results, *(judge_test_message(_follow(api, message, deadline)) for message in messages)]


def _follow(api: Client, message: TestMessage, deadline: float) -> TestMessage:
    """Gives the message as it last stood, also if the system stops answering."""
    while True:
        try:
            message = TestMessage.model_validate(api.get(f"/test-messages/{message.id}"))
        except InputError:
            return message
        keeps_failing = message.status == "waiting" and message.attempts >= _ENOUGH_ATTEMPTS
        if message.status in ("sent", "failed") or keeps_failing or time.monotonic() > deadline:
            return message
        time.sleep(0.2)


def judge_test_message(message: TestMessage) -> CheckResult:
    code, fix, page = f"test_{message.channel}", _FIXES[message.channel], "/test-messages"
    subject = f"The test message to {message.to}"
    match message.status:
        case "sent" if message.channel == "email":
            return ok(code, f"{subject} was taken by the mail server. See that it arrives, and not as spam.")
        case "sent":
            return ok(code, f"{subject} was delivered, says the carrier.")
        case "queued":
            fix = "See whether it arrived. If it did, let Twilio reach PEAKCALL_PUBLIC_URL/twilio/ with its reports."
            return warning(code, f"{subject} was taken by Twilio, but no report of its delivery has come.", fix, page)
        case "unknown":
            return warning(code, f"{subject} may have arrived: {message.detail}", "See whether it arrived.", page)
        case "failed":
            return problem(code, f"{subject} failed: {message.detail}", fix, page)
        case _:
            return problem(code, f"{subject} has not left yet: {message.detail or 'it waits its turn.'}", fix, page)
