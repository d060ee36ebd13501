from pathlib import Path

from peakcall_ingest.handlers import COPIES, HANDLERS
from peakcall_ingest.mappings import api as mappings_api
from peakcall_ingest.mappings.held_readings import release_held_readings
from peakcall_ingest.meters import api as meters_api
from peakcall_ingest.published import PUBLISHED
from peakcall_ingest.readings import corrections, freshness, series
from peakcall_ingest.reviews import api as reviews_api
from peakcall_ingest.reviews import comparison
from peakcall_ingest.senders import api as senders_api
from peakcall_ingest.store.progress import announce_finished_work, announce_parked_readings
from peakcall_ingest.store.stale import refold_stale_sites
from peakcall_ingest.store.upgrade import review_earlier_readings
from peakcall_ingest.tables.base import metadata
from peakcall_ingest.telemetry.jobs import forget_old_samples, roll_up_samples
from peakcall_ingest.uploads import api as uploads_api
from peakcall_ingest.uploads import previews, withdrawals
from peakcall_ingest.uploads.processing import process_next_small_upload, process_next_upload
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
            withdrawals.router,
            senders_api.router,
            mappings_api.router,
            meters_api.router,
            reviews_api.router,
            comparison.router,
            series.router,
            corrections.router,
            freshness.router,
        ],
        upload_paths=(f"{API}/meter-data", f"{API}/weather"),
        handlers=HANDLERS,
        copies=COPIES,
        publishes=PUBLISHED,
        parking_watcher=announce_parked_readings,
        jobs=[
            # Two files of any size are read side by side, and a small one beside those.
            Job(process_next_upload),
            Job(process_next_upload),
            Job(process_next_small_upload),
            Job(release_held_readings),
            Job(refold_stale_sites),
            Job(announce_finished_work),
            Job(review_earlier_readings, every_seconds=3600),
            Job(roll_up_samples, every_seconds=0.5),
            Job(forget_old_samples, every_seconds=3600),
        ],
    )
