"""Short ways to set a scene in the wholesale market."""

from datetime import date, timedelta
from zoneinfo import ZoneInfo

from peakcall_contracts.v1.results_pb2 import StatementUpdated
from tests.support.inputs import load
from tests.support.scenes.bidding import amounts

PGE, PACIFIC = "pge-ssp2", ZoneInfo("America/Los_Angeles")


def at(day, clock):
    return load.local(day, clock, PACIFIC)


def span(day, start="14:00", end="18:00", **more):
    return {"start": at(day, start), "end": at(day, end), **more}


def put(client, path, **body):
    return client.send("PUT", path, json=body)


def open_august(world):
    """Records August's floor prices. Returns the month, and its second Tuesday."""
    put(world.api, f"/programs/{PGE}/net-benefits/{world.year}-08", on_peak=45, off_peak=35)
    return f"{world.year}-08", next(day for n in range(8, 15) if (day := date(world.year, 8, n)).weekday() == 1)


def nominated(world, name, kw, month, **terms):
    """Enrolls a resource that has qualified for `kw` and nominated it. Returns its ids, and its owner's client."""
    enrolled = world.enroll(name, PGE, kw, rate=None, qualified_kw=kw, **terms)
    client = world.as_participant(enrolled.participant)
    put(client, f"/resources/{enrolled.enrollment}/nominations/{month}", kw=kw)
    return enrolled, client


def meter(world, site, day, shed_kw):
    kw = load.shedding(500, (at(day, "14:00"), at(day, "18:00"), shed_kw))
    world.api.upload("meters.csv", load.csv(load.rows(site, day - timedelta(days=16), day, kw, 60, PACIFIC)))


def august_amounts(world, resource):
    [statement] = (each for each in world.api.statements(enrollment=resource) if each["period"]["start"][5:7] == "08")
    return amounts(statement)


def publish(world, *prices):
    return world.api.post("/market-prices", {"program": PGE, "prices": prices})


def send_statement(bus, enrolled, first_day, version, tests, status="provisional"):
    """`tests` has each test's kW by its day, or None for one without readings."""
    events = [
        {"id": str(day), "kind": "test", "end": at(day, "18:00"), "performance_kw": kw, "measured": kw is not None}
        for day, kw in tests.items()
    ]
    statement = StatementUpdated(
        id=f"{enrolled.enrollment}.{first_day}",
        version=version,
        status=status,
        program=PGE,
        participant=enrolled.participant,
        enrollment=enrolled.enrollment,
        period={"start": str(first_day), "end": str(first_day.replace(day=31))},
        events=events,
    )
    bus.send(statement, key=enrolled.enrollment)


def commitments(world, enrollment):
    stored = world.api.get(f"/enrollments/{enrollment}")["commitments"]
    return [(each["committed_kw"], each["qualified_kw"]) for each in stored]
