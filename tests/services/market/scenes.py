"""Short ways to set the scene of a competition."""

from datetime import timedelta

from peakcall_contracts.v1.registry_pb2 import AssetQualified, ParticipantRecorded
from tests.support.scenes.world import PICLO


def announce(world, opens_at, **changes):
    """Bidding closes on the Tuesday, and service starts a week later."""
    terms = {
        "id": world.id("summer"),
        "program": PICLO,
        "name": "Riverside substation",
        "utility": "eversource",
        "area": world.id("Riverside"),
        "capacity_kw": 150,
        "period": {"start": world.tuesday + timedelta(days=7), "end": f"{world.year}-08-31"},
        "service_windows": [
            {"id": "mornings", "start": "07:00", "end": "10:00"},
            {"id": "afternoons", "start": "14:00", "end": "18:00"},
        ],
        "expected_dispatches": 5,
        "min_run_minutes": 120,
        "guide_price": 50,
        "opens_at": opens_at,
        "closes_at": world.at("17:00"),
    }
    return world.api.post("/competitions", terms | changes)["id"]


def send_asset(world, participant, site, kw, version=1):
    """Tells the market, as the registry would, of an asset in the area that `announce` uses."""
    place = {"utility": "Eversource", "area": world.id("Riverside")}
    asset = AssetQualified(site=site, program=PICLO, version=version, participant=participant, kw=kw, **place)
    world.stack.bus.send(asset, key=site)


def send_barring(world, participant, *, barred, version):
    world.stack.bus.send(ParticipantRecorded(id=participant, version=version, barred=barred), key=participant)
