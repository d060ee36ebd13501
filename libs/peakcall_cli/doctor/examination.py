"""Gets the checkup, and adds the checks that the system cannot make of itself."""

from collections.abc import Sequence
from typing import Any

import httpx
from pydantic import ValidationError

from peakcall_cli.client import ApiError, Client
from peakcall_cli.doctor.message_tests import MessageTest, run_message_tests
from peakcall_cli.doctor.target import Target
from peakcall_console.checkup.report import Checkup, ServiceResult, checkup_of
from peakcall_core.findings import InputError
from peakcall_runtime.check_results import CheckResult, problem, skipped
from peakcall_runtime.checks.clocks import Exchange, compare_clocks
from peakcall_runtime.checks.disks import judge_disk
from peakcall_runtime.config.settings import SiteSettings
from peakcall_runtime.db.clock import real_time
from peakcall_runtime.disks.room import Disk, Room

_TIMEOUT = httpx.Timeout(30, connect=5)


def examine(target: Target, tests: Sequence[MessageTest]) -> Checkup:
    began_at, tested = real_time(), []
    if target.url is None:
        found = _own(problem("service", f"No system runs in {target.folder}.", "Start it with `peakcall up`."))
    else:
        with Client(target.url, target.token) as api:
            found = _results_of(api)
            if tests and _can_send(found):
                tested = run_message_tests(api, tests)
                # The test messages have changed what the system knows of its channels and addresses.
                found = _results_of(api)
    if tests and not tested:
        tested = [skipped("test_message", "No test message was sent, since the system cannot take one.")]
    if target.folder and (room := Room.at(target.folder)):
        # The command does not know the system's own limits, so it judges by the usual ones.
        found += _own(judge_disk(Disk("data_folder", room.state(SiteSettings.model_construct()), room)))
    return checkup_of([*found, *_own(*tested)], began_at, real_time())


def _own(*results: CheckResult) -> list[ServiceResult]:
    """The command's own results name it in the place of a service."""
    return [ServiceResult("doctor", result) for result in results]


def _results_of(api: Client) -> list[ServiceResult]:
    sent = real_time()
    answer = _ask(api)
    if isinstance(answer, CheckResult):
        return _own(answer)
    clock = compare_clocks(Exchange(sent, answer.began_at, answer.ended_at, real_time()), "the console", "this machine")
    return [*(ServiceResult(service, item) for item in answer.checks for service in item.services), *_own(clock)]


def _can_send(found: Sequence[ServiceResult]) -> bool:
    """Only a notification service that has run its checks says anything of operators."""
    return any(result.code == "operators" for _, result in found)


def _ask(api: Client) -> Checkup | CheckResult:
    """A front door that fails is a finding. A wrong token, or an address of something else, is bad input."""
    try:
        reply = api.http.get("/checkup", timeout=_TIMEOUT)
    except httpx.HTTPError as error:
        fix = (
            "Check the address, and start the console. Under `peakcall up`, its log is logs/console.log in the data "
            "folder. If a certificate is refused, renew it, or give --data-dir, which needs none."
        )
        return problem("service", f"{api.url} does not answer: {error}.", fix)
    if reply.is_server_error:
        fix = "Read the log of the console, and of any proxy before it."
        return problem("service", f"{api.url} answers with HTTP {reply.status_code}.", fix)
    try:
        if reply.is_success:
            return Checkup.model_validate_json(reply.content)
        refusal: dict[str, Any] = dict(reply.json())
    except (ValidationError, ValueError, TypeError):
        raise InputError(f"{api.url} does not answer like peakcall's API.") from None
    raise ApiError("GET /checkup", reply.status_code, refusal)
