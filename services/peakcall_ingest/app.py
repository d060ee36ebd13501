from pathlib import Path

from peakcall_ingest import tables
from peakcall_ingest.handlers import HANDLERS
from peakcall_ingest.mappings import api as mappings
from peakcall_ingest.mappings.held_readings import release_held_readings
from peakcall_ingest.readings import corrections, freshness, series
from peakcall_ingest.telemetry.jobs import forget_old_samples, roll_up_samples
from peakcall_ingest.uploads import api, previews
from peakcall_ingest.uploads.processing import process_next_upload
from peakcall_runtime.service import Job, Service
from peakcall_runtime.web.http import API


def service() -> Service:
    return Service(
        name="ingest",
        metadata=tables.metadata,
        migrations=Path(__file__).parent / "migrations",
        routers=[each.router for each in (api, previews, mappings, series, corrections, freshness)],
        upload_paths=(f"{API}/meter-data", f"{API}/weather"),
        handlers=HANDLERS,
        jobs=[
            Job(process_next_upload),
            Job(release_held_readings),
            Job(roll_up_samples, every_seconds=0.5),
            Job(forget_old_samples, every_seconds=3600),
        ],
    )
