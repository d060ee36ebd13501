"""The route that tells a caller whose token it holds."""

from pydantic import BaseModel

from peakcall_rules.basics.fields import Instant
from peakcall_runtime.messaging.lag import ACCESS
from peakcall_runtime.web.auth import Reader
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.http import api_router


class Me(BaseModel):
    name: str
    role: str
    participant: str | None
    now: Instant
    sandbox: bool


router = api_router("Credentials", when_behind=ACCESS)


@router.get("/me")
async def get_me(runtime: CurrentRuntime, caller: Reader) -> Me:
    """Whose token this is, and the system's time. Every service answers this."""
    async with runtime.transaction() as tx:
        return Me(**vars(caller), now=tx.now, sandbox=runtime.settings.sandbox)
