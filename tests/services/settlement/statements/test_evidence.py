import pytest

from tests.support.inputs.load import csv
from tests.support.scenes.statements import correct, settled
from tests.support.scenes.world import AUTO, refusal

pytestmark = [pytest.mark.services("notification", "ingest", "settlement"), pytest.mark.one_process]

CONTACT = {"name": "Primary", "role": "primary", "email": "primary@example.com"}


def test_an_events_sites_are_searched_sorted_and_paged(world):
    plant, annex = world.id("a-site"), world.id("annex")
    world.api.post(
        "/participants",
        {
            "id": world.id("a"),
            "name": "A",
            "contacts": [CONTACT, CONTACT | {"role": "alternate", "email": "alternate@example.com"}],
        },
    )
    for site in (plant, annex):
        world.api.post("/sites", {"id": site, "participant": world.id("a"), "name": "Plant"})
    terms = {"program": AUTO, "period": world.period, "committed_kw": 100, "rate": 100}
    sites = [{"id": plant}, {"id": annex}]
    world.api.post("/enrollments", {"id": world.id("both"), "participant": world.id("a"), "sites": sites, **terms})
    event = world.call(program=AUTO)
    world.api.upload("load.csv", csv(world.readings(plant, 30), world.readings(annex, 60)))
    world.api.advance_to(world.at("18:00"))
    path = f"/statements/{world.statement(world.id('both'))['id']}/events/{event}/sites"

    largest_first = world.api.items(path, sort="-performance_kw", limit=1)
    assert [(site["id"], site["performance_kw"]) for site in largest_first] == [(annex, 60), (plant, 30)]
    assert [site["id"] for site in world.api.items(path, q="ANNEX")] == [annex]
    assert world.api.get(f"{path}/{plant}")["load_kw"] == [470] * 4
    assert refusal(world.api.get, f"{path}/nowhere").status == 404
    assert refusal(world.api.get, path.replace(event, "never")).status == 404


def test_two_versions_are_compared_and_another_participant_sees_neither(world):
    rival = world.as_participant(world.enroll("b").participant)
    acme, path = settled(world)
    before = world.statement(acme.enrollment)["version"]
    correct(world, acme.site)
    world.statement(acme.enrollment)
    assert world.api.get(f"{path}/changes", against=before)["amount"] == "510.00"
    for part in ("", "/changes", "/versions", "/reconciliations", "/export", "/case", "/invoice"):
        assert refusal(rival.get, path + part).status == 404
