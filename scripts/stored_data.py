"""Store a sandbox with a little of everything, for later versions to open: `python -m scripts.stored_data`.

It writes this version's two files in tests/deployed/stored: the database, and what the API said about it.
"""

import json
import lzma
import re
import tempfile
import time
from contextlib import ExitStack
from datetime import timedelta
from importlib.metadata import version
from pathlib import Path

from peakcall_cli.client import segment, wait_until
from peakcall_cli.stack import SERVICES
from tests.support.clients.oadr2 import RawVen
from tests.support.clients.oadr3 import V31, Client3
from tests.support.clients.person import PASSWORD, Person
from tests.support.inputs.load import csv, rows
from tests.support.running.servers import postgres_tool
from tests.support.running.stacks import new_stack, query, setting
from tests.support.scenes.applying import PGE, TARGETED, Spring
from tests.support.scenes.bidding import admit, bidder, qualify
from tests.support.scenes.homes import Homes
from tests.support.scenes.world import PICLO, TERM, Enrolled, World

FOLDER = Path(__file__).parents[1] / "tests" / "deployed" / "stored"
YEAR = 2060
# psql's own commands, and a setting that servers before 17 do not know.
_NOT_PORTABLE = re.compile(r"^(\\(un)?restrict \w+|SET transaction_timeout = 0;)\n", re.MULTILINE)
# Lists that a start, or the passing of time, changes.
_UNSTEADY = {
    "/activity",
    "/freshness",
    "/missing-data",
    "/tokens",
    "/vens",
    "/audit-log",
    "/programs",
    "/sandbox/messages",
}
_PARTS = {
    "/events": ("revisions", "notices", "acknowledgements"),
    "/statements": ("versions", "reconciliations"),
    "/enrollments": ("sites",),
    "/meter-data": ("meters",),
}


def enroll_in_spring(spring: Spring) -> None:
    own = spring.aggregator("winner", qualified_for=TERM)
    spring.win(own, 100)
    spring.approve(spring.apply(own, TERM, "mill"))
    spring.approve(spring.apply(own, TARGETED, "store"))
    own.post("/shutdowns", {"site": spring.id("store"), "dates": [spring.day("07-01")]})
    own.post("/metering-refunds", {"site": spring.id("store"), "meter": "M-1", "cost": 900})


def compete(world: World) -> None:
    _, own = bidder(world, "provider")
    place = {"utility": "Eversource", "area": "Riverside"}
    qualify(world, own, PICLO, ["company_application"], utility="Eversource")
    admit(world, own, PICLO, world.id("battery"), 100, technology="battery", **place)
    now = world.api.now()
    terms = {
        "capacity_kw": 100,
        "period": {"start": f"{YEAR}-08-01", "end": f"{YEAR}-08-31"},
        "service_windows": [{"id": "afternoons", "start": "13:00", "end": "20:00"}],
        "expected_dispatches": 5,
        "min_run_minutes": 60,
        "opens_at": now,
        "closes_at": now + timedelta(days=7),
    }
    world.api.post("/competitions", {"id": "august", "name": "August", "program": PICLO, **place, **terms})
    own.post("/competition-bids", {"competition": "august", "kw": 100, "rate": 90})


def nominate(world: World) -> None:
    resource = world.enroll("resource", PGE, 200, rate=None, qualified_kw=200).enrollment
    world.api.send("PUT", f"/programs/{PGE}/net-benefits/{YEAR}-08", json={"on_peak": 45, "off_peak": 35})
    world.api.send("PUT", f"/resources/{resource}/nominations/{YEAR}-08", json={"kw": 200})
    hours = {"start": f"{YEAR}-08-10T14:00:00-07:00", "end": f"{YEAR}-08-10T18:00:00-07:00"}
    world.api.post(f"/resources/{resource}/bids", {"bids": [{**hours, "kw": 200, "price": 100}]})
    world.api.post("/market-prices", {"program": PGE, "prices": [{**hours, "real_time_price": 165}]})


def play_event(world: World) -> dict[str, str]:
    """acme sheds 95 of its 100 kW, and quiet never answers. Gives what acme keeps."""
    api, acme, quiet, homes = world.api, world.enroll("acme"), world.enroll("quiet"), Homes(world)
    world.set_contacts(acme.participant, {"phone": world.phone(), "channels": ["email", "sms"]}, {})
    ven = world.ven(acme.participant)
    device = RawVen(world, ven)
    device.register()
    api.post("/forecasts", {"program": TERM, "date": world.tuesday, "forecast_mw": 980, "season_peak_mw": 1000})
    event = world.call("heat")
    api.post(f"/events/{event}/confirm")
    device.poll()
    device.answer(f"{event}/{TERM}", 1, "optIn")
    Client3.ven(world, V31, quiet.participant).send("GET", "/events")
    homes.activate()
    homes.reach("14:00", "offset")
    homes.reach("18:00", "restore")

    api.post("/meter-mappings", {"source": "0042", "site": quiet.site})
    gapped = rows("0042", world.tuesday - timedelta(35), world.tuesday, lambda at: None if at.hour == 15 else 300)
    api.upload(
        "july.csv", csv(world.readings(acme.site, 95), gapped, rows("stranger", world.tuesday, world.tuesday, 5))
    )
    api.post(f"/events/{world.call('called-off', day=2)}/cancel")
    token = api.post(f"/participants/{acme.participant}/tokens")["token"]
    return {
        "participant": acme.participant,
        "token": token,
        "ven_id": ven["ven_id"],
        "ven_token": ven["token"],
        "event": event,
    }


def invoice(world: World, ids: Enrolled) -> None:
    world.api.advance_to(world.at("9:00", day=90))
    path, own = f"/statements/{segment(world.statement(ids.enrollment)['id'])}", world.as_participant(ids.participant)
    theirs = (
        f"start,baseline_kw,load_kw\n{world.at('14:00').isoformat()},500,400\n{world.at('15:00').isoformat()},500,400\n"
    )
    own.send("POST", f"{path}/reconciliations", files={"file": theirs.encode()})
    world.api.post(f"{path}/issue")
    [dispute] = own.post(f"{path}/disputes", {"line": "performance", "reason": "The meter ran fast."})["disputes"]
    world.api.post(f"{path}/disputes/{dispute['id']}/resolve", {"resolution": "It did.", "adjustment": "10.00"})
    world.api.post(f"{path}/issue")
    own.post(f"{path}/agree")
    world.api.post(f"{path}/finalize")


def answers(world: World) -> dict[str, list[object]]:
    """Every steady list that takes no argument and is not empty, and the parts of some of their items."""
    found = {}
    for route, methods in world.web.get(f"{world.stack.url}/openapi.json").json()["paths"].items():
        if "get" in methods and "{" not in route and (path := route.removeprefix("/api/v1")) not in _UNSTEADY:
            reply = world.api.http.get(path)
            if reply.is_success and "json" in reply.headers["content-type"] and reply.json().get("items"):
                found[path] = list(world.api.items(path))
    for path, parts in _PARTS.items():
        for own in (f"{path}/{segment(each['id'])}/{part}" for each in found[path] for part in parts):
            found[own] = list(world.api.items(own))
    return found


def is_at_rest(world: World) -> bool:
    world.api.statements(sites=False)
    return not any(query(world.stack, f"SELECT 1 FROM {name}.outbox") for name in SERVICES)


def main() -> None:
    with ExitStack() as held:
        folder = Path(held.enter_context(tempfile.TemporaryDirectory()))
        stack = held.enter_context(new_stack(folder, ["--sandbox", "--clock", f"{YEAR}-01-01T00:00:00Z"]))
        enroll_in_spring(held.enter_context(Spring(stack, YEAR)))
        world = held.enter_context(World(stack, YEAR))
        compete(world)
        nominate(world)
        kept = play_event(world)
        invoice(world, world.ids("acme"))
        kept |= {"email": Person.signed_in(world, "analyst").email, "password": PASSWORD}
        kept["link"] = world.link(kept["participant"])
        wait_until("every message to be applied", lambda: is_at_rest(world))
        facts = {"kept": kept, "secret": setting(stack, "SECRET"), "at": time.time(), "answers": answers(world)}
        dump = postgres_tool("pg_dump", "--inserts", "--no-owner", "--no-acl", setting(stack, "DATABASE_URL"))
    for suffix, text in (("sql", _NOT_PORTABLE.sub("", dump)), ("json", json.dumps(facts))):
        (path := FOLDER / f"{version('peakcall')}.{suffix}.xz").write_bytes(lzma.compress(text.encode()))
        print(f"{path}: {path.stat().st_size:,} bytes")


if __name__ == "__main__":
    main()
