from pathlib import Path

from peakcall_runtime.service import Job, Service
from peakcall_settlement import live_relief, tables
from peakcall_settlement.gaps import estimates, missing_data
from peakcall_settlement.inputs.handlers import HANDLERS
from peakcall_settlement.inputs.staleness import with_program_files
from peakcall_settlement.recompute.job import refresh_statements
from peakcall_settlement.reports import exports, season_totals
from peakcall_settlement.statements import api, evidence, reconciliations, workflow
from peakcall_settlement.variance_tests.job import test_variances


def service() -> Service:
    return Service(
        name="settlement",
        metadata=tables.metadata,
        migrations=Path(__file__).parent / "migrations",
        routers=[
            api.router,
            workflow.router,
            evidence.router,
            season_totals.router,
            exports.router,
            reconciliations.router,
            live_relief.router,
            missing_data.router,
            estimates.router,
        ],
        handlers=HANDLERS,
        jobs=[Job(refresh_statements), Job(refresh_statements), Job(test_variances)],
        lifespan=with_program_files,
    )
