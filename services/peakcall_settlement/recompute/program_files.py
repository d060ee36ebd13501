"""Keep the program files that statements are worked out under."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

import sqlalchemy as sa

from peakcall_runtime.service import Runtime
from peakcall_settlement.stale.marks import mark_stale
from peakcall_settlement.tables.inputs import EnrollmentRow
from peakcall_settlement.tables.staleness import SettledRow
from peakcall_settlement.tables.statements import ProgramFileRow


@asynccontextmanager
async def keep_program_files(runtime: Runtime) -> AsyncIterator[None]:
    """At startup, store each program's file, and mark as stale whatever was settled under another version of it."""
    async with runtime.background() as tx:
        for program in runtime.programs:
            file = ProgramFileRow(id=program.version, text=program.text)
            await tx.insert_all(ProgramFileRow, [file], skip_existing=True)
            under_another_file = sa.select(SettledRow.enrollment).where(SettledRow.program_version != program.version)
            await mark_stale(tx, EnrollmentRow.program == program.id, EnrollmentRow.id.in_(under_another_file))
    yield
