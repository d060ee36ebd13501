from pathlib import Path

from peakcall_contracts.v1.telemetry_pb2 import EstimateStored
from peakcall_runtime.service import Job, Service
from peakcall_runtime.web.operations_api import operations_router
from peakcall_settlement import live_relief
from peakcall_settlement.gaps import estimates, missing_data
from peakcall_settlement.inputs import event_handlers, reading_handlers, registry_handlers
from peakcall_settlement.ledger import api as ledger
from peakcall_settlement.ledger import payments
from peakcall_settlement.ledger.handlers import FEE_COPY
from peakcall_settlement.ledger.ordered_adjustments import ADJUSTMENT_COPY
from peakcall_settlement.published import PUBLISHED
from peakcall_settlement.recompute.job import refresh_statements
from peakcall_settlement.recompute.program_files import keep_program_files
from peakcall_settlement.reports import exports, season_totals
from peakcall_settlement.statements import api, evidence, reconciliations, workflow
from peakcall_settlement.tables.base import metadata
from peakcall_settlement.variance_tests.handlers import HANDLERS as VARIANCE_HANDLERS
from peakcall_settlement.variance_tests.job import run_next_variance_test


def service() -> Service:
    return Service(
        name="settlement",
        metadata=metadata,
        migrations=Path(__file__).parent / "migrations",
        routers=[
            api.router,
            workflow.router,
            evidence.router,
            season_totals.router,
            exports.router,
            reconciliations.router,
            ledger.router,
            payments.router,
            live_relief.router,
            missing_data.router,
            estimates.router,
            operations_router("settlement"),
        ],
        handlers={**VARIANCE_HANDLERS, EstimateStored: estimates.finish_acceptance},
        copies=[*registry_handlers.COPIES, *event_handlers.COPIES, *reading_handlers.COPIES, ADJUSTMENT_COPY, FEE_COPY],
        publishes=PUBLISHED,
        # Two jobs refresh statements, so that one can use the database while the other computes.
        jobs=[
            Job(refresh_statements),
            Job(refresh_statements),
            Job(run_next_variance_test),
        ],
        lifespan=keep_program_files,
    )
