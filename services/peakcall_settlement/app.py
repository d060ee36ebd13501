from pathlib import Path

from peakcall_runtime.service import Job, Service
from peakcall_settlement import estimates, live, tables, worklist
from peakcall_settlement.handlers import HANDLERS
from peakcall_settlement.refresh import refresh_statements
from peakcall_settlement.staleness import with_program_files
from peakcall_settlement.statements import api, evidence, exports, reconciliations, totals, workflow
from peakcall_settlement.variances import test_variances


def service() -> Service:
    return Service(
        name="settlement",
        metadata=tables.metadata,
        migrations=Path(__file__).parent / "migrations",
        routers=[
            api.router,
            workflow.router,
            evidence.router,
            totals.router,
            exports.router,
            reconciliations.router,
            live.router,
            worklist.router,
            estimates.router,
        ],
        handlers=HANDLERS,
        jobs=[Job(refresh_statements), Job(refresh_statements), Job(test_variances)],
        lifespan=with_program_files,
    )
