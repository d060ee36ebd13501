"""Each service's route that runs its checks."""

import asyncio
from itertools import chain

from fastapi import APIRouter
from pydantic import BaseModel, Field
from starlette.responses import PlainTextResponse

from peakcall_rules.basics.fields import Instant
from peakcall_runtime.check_results import CheckResult, problem
from peakcall_runtime.checks.shared import SHARED_CHECKS
from peakcall_runtime.checks.system_id import SYSTEM_ID_PATH, system_id
from peakcall_runtime.db.clock import real_time
from peakcall_runtime.observability.logs import log
from peakcall_runtime.service import Check, Runtime
from peakcall_runtime.web.auth import Operator
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.http import api_router

CHECK_SECONDS = 10


class ServiceChecks(BaseModel):
    system_id: str = Field(description="The same for all services that share a secret.")
    began_at: Instant = Field(description="This and `ended_at` are real time, also in a sandbox.")
    ended_at: Instant
    checks: list[CheckResult]


async def run_check(check: Check, runtime: Runtime) -> list[CheckResult]:
    """A check that fails or hangs is a finding, and does not take the others with it."""
    try:
        async with asyncio.timeout(CHECK_SECONDS):
            return await check(runtime)
    except Exception as error:
        log.error("check failed", check=check.__name__, exc_info=error)
        subject = check.__name__.removeprefix("check_").replace("_", " ")
        message = f"The {runtime.service.name} service could not check its {subject}: {type(error).__name__}."
        return [problem("service", message, 'Read "check failed" in that service\'s log, and check again.')]


def checks_router(service: str) -> APIRouter:
    api = api_router("Operations")

    @api.get(f"/checks/{service}", name=f"run_checks_in_{service}")
    async def run_checks(runtime: CurrentRuntime, _: Operator) -> ServiceChecks:
        """This service's part of `/checkup`. It changes nothing, and sends no message."""
        began_at = real_time()
        results = await asyncio.gather(
            *(run_check(each, runtime) for each in (*SHARED_CHECKS, *runtime.service.checks))
        )
        return ServiceChecks(
            system_id=system_id(runtime.settings), began_at=began_at, ended_at=real_time(), checks=list(chain(*results))
        )

    router = APIRouter()
    router.include_router(api)

    @router.get(SYSTEM_ID_PATH, include_in_schema=False)
    async def get_system_id(runtime: CurrentRuntime) -> PlainTextResponse:
        return PlainTextResponse(system_id(runtime.settings))

    return router
