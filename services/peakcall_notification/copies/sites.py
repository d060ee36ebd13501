"""This service's copy of each site: where it is, and how to reach a home."""

from peakcall_contracts.v1.registry_pb2 import SiteRecorded
from peakcall_notification.tables.copies import SiteRow
from peakcall_runtime.copies.declarations import Copy
from peakcall_runtime.db.records import Values


def _site_row(site: SiteRecorded) -> Values:
    return {
        SiteRow.id: site.id,
        SiteRow.version: site.version,
        SiteRow.participant: site.participant,
        SiteRow.area: site.area if site.HasField("area") else None,
        SiteRow.feeder: site.feeder if site.HasField("feeder") else None,
        SiteRow.node: site.node if site.HasField("node") else None,
        SiteRow.rate_class: site.rate_class if site.HasField("rate_class") else None,
        SiteRow.email: site.email if site.HasField("email") else None,
        SiteRow.phone: site.phone if site.HasField("phone") else None,
        SiteRow.controls: site.controls if site.HasField("controls") else None,
    }


SITES = Copy(SiteRecorded, SiteRow.version, _site_row)
