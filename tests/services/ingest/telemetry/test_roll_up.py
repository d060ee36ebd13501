import pytest

from peakcall_contracts.v1.reports_pb2 import TelemetryReported
from peakcall_contracts.v1.telemetry_pb2 import ReadingsStored
from tests.support.running.stacks import query
from tests.support.scenes.readings import kwh

pytestmark = pytest.mark.services("ingest")


def report(world, bus, site, source, kw):
    """Report an hour at `kw` from 2 PM, for one of the site's two sources."""
    samples = [{"start": world.at(f"14:{minute}"), "seconds": 300, "value": kw} for minute in range(0, 60, 5)]
    sources = ["chiller", "lights"]
    bus.send(TelemetryReported(site=site, source=source, sources=sources, quantity="kw", samples=samples), site)
    world.stack.run_jobs()


def test_a_site_is_the_sum_of_its_sources_and_a_repeat_makes_no_new_version(world, bus):
    site = world.enroll("a").site
    report(world, bus, site, "chiller", 60)
    assert kwh(world, site, "14:00", "15:00") == [None]
    report(world, bus, site, "lights", 12)
    assert kwh(world, site, "14:00", "15:00") == [72]
    report(world, bus, site, "chiller", 60)
    assert len(bus.sent(ReadingsStored)) == 1
    [freshness] = world.api.items("/freshness", metered=True, sort="-newest")
    assert (freshness["metered_until"], freshness["telemetry_until"]) == (None, f"{world.tuesday}T19:00:00Z")


def test_samples_are_deleted_after_a_week_and_their_readings_stay(world, bus):
    site = world.enroll("a").site
    report(world, bus, site, "chiller", 60)
    report(world, bus, site, "lights", 12)
    query(world.stack, "UPDATE ingest.samples SET received_at = now() - interval '8 days' WHERE source = 'lights'")
    world.stack.run_jobs(housekeeping=True)
    assert [source for (source,) in query(world.stack, "SELECT DISTINCT source FROM ingest.samples")] == ["chiller"]
    assert kwh(world, site, "14:00", "15:00") == [72]
