"""Searching, sorting and paging a list."""

import pytest

from tests.support.clients.person import Person

pytestmark = pytest.mark.services("notification", "vtn", "ingest")


@pytest.mark.slow
def test_a_list_is_searched_sorted_and_paged_without_losing_a_row(world):
    participant = world.enroll("many").participant
    areas = {f"{participant}-{n:03}": (None, "east", "West", "50%_")[n % 4] for n in range(104)}
    for name, area in areas.items():
        world.api.post("/sites", {"id": name, "participant": participant, "name": "Shop", "area": area})
    person = Person.signed_in(world, "participant", participant).open("/sites?site_q=SHOP")

    def every_page():
        sites = person.column("Site")
        while "Next page" in person.text:
            sites += person.click("Next page").column("Site")
        return sites

    by_area = sorted(areas, key=lambda name: ((areas[name] or "").lower(), name))
    assert every_page() == sorted(areas)
    for expected in (by_area, by_area[::-1]):
        person.click("Area")
        assert every_page() == expected
    assert len(person.open("/sites?site_q=%25_").column("Site")) == 26
    assert "Nothing matches" in person.open("/sites?site_q=nowhere").text
    assert "Did you mean area?" in person.open("/sites?site_sort=aera").text
