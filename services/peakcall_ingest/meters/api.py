"""The routes that list a site's meters, declare one, and change its dates of service."""

from datetime import UTC, datetime
from typing import Annotated, Literal

from pydantic import BaseModel, Field

from peakcall_ingest.counting.meters import MeterFacts, Role, channels_of, is_real
from peakcall_ingest.counting.sites import SiteRules
from peakcall_ingest.meters.roles import set_role
from peakcall_ingest.store.refold import refolding
from peakcall_ingest.store.rules import read_rules
from peakcall_ingest.tables.sites import SiteRow
from peakcall_rules.basics.fields import Id, Instant, Strict
from peakcall_runtime.problems import invalid_field
from peakcall_runtime.web.auth import Analyst, Reader
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.http import api_router
from peakcall_runtime.web.lookups import find_own, find_row
from peakcall_runtime.web.revisions import STEP, Reviewable, require_unchanged

router = api_router("Meter data")

MeterName = Annotated[str, Field(max_length=100, pattern=r"^[^/\x00-\x1f]*$")]


class MeterDeclaration(Strict):
    meter: MeterName = Field("", description="Its name in the files. It is empty for a meter that they do not name.")
    role: Role | None = Field(None, description="Without it, a new meter adds, and a known one stays as it is.")
    replaces: MeterName | None = Field(None, description="It is needed only where several other meters count.")
    in_service_from: Instant | None = Field(None, description="Without it, an added meter starts at its first reading.")
    in_service_until: Instant | None = None


class SiteMeter(BaseModel):
    site: str
    meter: str
    status: Literal["counted", "waiting", "ignored", "no_readings"]
    role: Role | None = Field(description="What staff have said of it.")
    replaces: str | None
    in_service_from: datetime | None = Field(description="As staff gave it. Earlier readings do not count.")
    in_service_until: datetime | None
    counts_from: datetime | None = Field(description="Before this, the meter leaves no gap in the site's load.")
    first_start: datetime | None
    last_end: datetime | None


class SiteMeters(Reviewable):
    items: list[SiteMeter]
    next: str | None = None


def _instant(seconds: int | None) -> datetime | None:
    return None if seconds is None else datetime.fromtimestamp(seconds, UTC)


def _seconds(moment: datetime | None) -> int | None:
    return None if moment is None else int(moment.timestamp())


def _view(site: str, rules: SiteRules, name: str) -> SiteMeter:
    meter, standing = rules.meters[name], rules.standings[name]
    service = channels_of(rules.meters.values(), rules.standings).get(name)
    status: Literal["counted", "waiting", "ignored", "no_readings"] = "counted"
    if standing.channel is None:
        status = "waiting" if standing.waits else "ignored"
    elif meter.first_start is None:
        status = "no_readings"
    return SiteMeter(
        site=site,
        meter=name,
        status=status,
        role=meter.role,
        replaces=meter.replaces,
        in_service_from=_instant(meter.in_service_from),
        in_service_until=_instant(meter.in_service_until),
        counts_from=_instant(service.start if service else None),
        first_start=_instant(meter.first_start),
        last_end=_instant(meter.last_end or None),
    )


def _list_view(site: str, rules: SiteRules) -> SiteMeters:
    return SiteMeters(items=[_view(site, rules, name) for name in sorted(filter(is_real, rules.meters))])


@router.get("/sites/{id}/meters")
async def list_site_meters(id: Id, runtime: CurrentRuntime, caller: Reader) -> SiteMeters:
    async with runtime.transaction() as tx:
        await find_own(tx, caller, SiteRow, "site", id)
        rules = (await read_rules(tx, [id]))[id]
    return _list_view(id, rules)


@router.put("/sites/{id}/meters", dependencies=STEP)
async def declare_meter(id: Id, body: MeterDeclaration, runtime: CurrentRuntime, caller: Analyst) -> SiteMeter:
    """Declare a meter, or change one. Its dates of service become those given, and readings outside them are kept."""
    if body.in_service_from and body.in_service_until and body.in_service_until <= body.in_service_from:
        raise invalid_field("in_service_until", "it must be after `in_service_from`.")
    async with runtime.transaction() as tx:
        await find_row(tx, SiteRow, "site", id)
        async with refolding(tx, [id]) as change:
            rules = change.rules[id]
            require_unchanged("list of meters", _list_view(id, rules))
            meter = rules.meters.setdefault(body.meter, MeterFacts(body.meter, role="adds"))
            if body.role or body.replaces is not None:
                set_role(rules, body.meter, body.role or "replaces", body.replaces)
            meter.in_service_from = _seconds(body.in_service_from)
            meter.in_service_until = _seconds(body.in_service_until)
    return _view(id, rules, body.meter)
