"""Tokens that are about to expire, and would cut off a system or a VEN."""

from datetime import timedelta

import sqlalchemy as sa

from peakcall_core.findings import some_of
from peakcall_runtime.check_results import CheckResult, ok, problem, warning
from peakcall_runtime.db.clock import real_time
from peakcall_runtime.db.tables import CredentialRow, is_valid_system_token
from peakcall_runtime.service import Runtime

_WARNING_DAYS = 30
_PROBLEM_DAYS = 7


async def check_tokens(runtime: Runtime) -> list[CheckResult]:
    now = real_time()
    query = (
        sa.select(CredentialRow.id, CredentialRow.name, sa.func.coalesce(CredentialRow.expires_at, now))
        .where(is_valid_system_token(), CredentialRow.expires_at < now + timedelta(days=_WARNING_DAYS))
        .order_by(CredentialRow.expires_at, CredentialRow.id)
    )
    async with runtime.background() as tx:
        expiring = await tx.rows(query)
    if not expiring:
        return [ok("tokens", f"No token expires in the next {_WARNING_DAYS} days.")]
    listed = some_of([f"{name} ({token_id}) on {expires_at:%Y-%m-%d}" for token_id, name, expires_at in expiring])
    _, _, soonest = expiring[0]
    judge = problem if soonest < now + timedelta(days=_PROBLEM_DAYS) else warning
    fix = "Have an admin make a new token, give it to the system that holds the old one, and revoke the old one."
    return [judge("tokens", f"These tokens are about to expire: {listed}.", fix, "/tokens")]
