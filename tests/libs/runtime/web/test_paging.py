import pytest

pytestmark = [pytest.mark.services(), pytest.mark.one_process]

AREAS = {"s1": "north", "s2": None, "s3": "East", "s4": "north", "s5": None}


@pytest.fixture
def listed(world):
    world.api.post("/participants", {"id": "acme", "name": "Acme", "contacts": []})
    for site, area in AREAS.items():
        world.api.post("/sites", {"id": site, "participant": "acme", "name": "Plant", "area": area})
    return lambda **query: [site["id"] for site in world.api.items("/sites", limit=2, **query)]


def test_pages_follow_each_other_through_ties_and_nulls_in_either_direction(listed):
    assert listed() == ["s1", "s2", "s3", "s4", "s5"]
    assert listed(sort="area") == ["s2", "s5", "s3", "s1", "s4"]
    assert listed(sort="-area") == ["s4", "s1", "s3", "s5", "s2"]
    assert listed(sort="-", q="NORTH") == ["s4", "s1"]


def test_a_list_names_each_parameter_that_it_ignored(world, listed):
    page = world.api.get("/sites", colour="red", area=["East", "north"], limit=5)
    assert [site["id"] for site in page["items"]] == ["s1", "s4"]
    assert [(warning["code"], warning["message"].split()[0].strip("'\"")) for warning in page["warnings"]] == [
        ("unknown_filter", "colour"),
        ("repeated_filter", "area"),
    ]
    assert "area, cursor, limit, participant, q, sort" in page["warnings"][0]["message"]
    assert world.api.get("/sites", area="north", limit=5)["warnings"] == []
