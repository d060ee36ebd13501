"""The one clock. A sandbox's runs at normal speed, at an offset from real time that only grows."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import cached_property

import sqlalchemy as sa
from sqlalchemy.ext.asyncio import AsyncConnection

from peakcall_runtime.db.tables import ClockMoveRow


def real_time() -> datetime:
    return datetime.now(UTC)


@dataclass(frozen=True)
class Clock:
    sandbox: bool
    first_offset_seconds: float = 0

    async def offset(self, connection: AsyncConnection) -> timedelta:
        if not self.sandbox:
            return timedelta()
        return timedelta(seconds=(await connection.execute(self._offset_query)).scalar_one())

    @cached_property
    def _offset_query(self) -> sa.Select[float]:
        """Every transaction in a sandbox runs this query, so it is built once."""
        return sa.select(sa.func.greatest(sa.func.max(ClockMoveRow.offset_seconds), self.first_offset_seconds))
