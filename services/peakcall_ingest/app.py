from pathlib import Path

from peakcall_ingest.handlers import HANDLERS
from peakcall_ingest.mappings import api as mappings_api
from peakcall_ingest.mappings.held_readings import release_held_readings
from peakcall_ingest.readings import corrections, freshness, series
from peakcall_ingest.senders import api as senders_api
from peakcall_ingest.tables.base import metadata
from peakcall_ingest.telemetry.jobs import forget_old_samples, roll_up_samples
from peakcall_ingest.uploads import api as uploads_api
from peakcall_ingest.uploads import previews
from peakcall_ingest.uploads.processing import process_next_upload
from peakcall_runtime.service import Job, Service
from peakcall_runtime.web.http import API


def service() -> Service:
    return Service(
        name="ingest",
        metadata=metadata,
        migrations=Path(__file__).parent / "migrations",
        routers=[
            uploads_api.router,
            previews.router,
            senders_api.router,
            mappings_api.router,
            series.router,
            corrections.router,
            freshness.router,
        ],
        upload_paths=(f"{API}/meter-data", f"{API}/weather"),
        handlers=HANDLERS,
        jobs=[
            Job(process_next_upload),
            Job(release_held_readings),
            Job(roll_up_samples, every_seconds=0.5),
            Job(forget_old_samples, every_seconds=3600),
        ],
    )
