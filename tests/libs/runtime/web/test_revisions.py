from concurrent.futures import ThreadPoolExecutor

import pytest

from peakcall_runtime.web.revisions import parse_if_match

pytestmark = pytest.mark.services()


@pytest.mark.parametrize(
    ("lines", "tags"),
    [
        ([], None),
        (["*"], None),
        ([""], []),
        (['"a", "b,c"', '"d"'], ['"a"', '"b,c"', '"d"']),
        (['W/"a"'], ['W/"a"']),
        (["a"], ['"a"']),
    ],
)
def test_if_match_is_a_list_of_tags(lines, tags):
    assert parse_if_match(lines) == tags


def test_of_several_changes_to_one_revision_through_the_front_door_one_is_made(world):
    world.api.post("/participants", {"id": world.id("acme"), "name": "Acme", "contacts": []})
    path = f"/participants/{world.id('acme')}"
    read = world.api.http.get(path)
    tag = read.headers["ETag"]
    assert read.json()["etag"] == tag

    def rename(name, if_match):
        return world.api.http.put(path, json={"name": name, "contacts": []}, headers={"If-Match": if_match})

    assert [rename("Weak", given).status_code for given in (f"W/{tag}", "", '"other"')] == [412] * 3
    with ThreadPoolExecutor(4) as pool:
        made, *refused = sorted(pool.map(rename, "ABCD", [f'"other", {tag}'] * 4), key=lambda each: each.status_code)
    assert [(reply.status_code, reply.json()["code"]) for reply in refused] == [(412, "stale_revision")] * 3
    now = world.api.http.get(path)
    assert (now.json()["name"], now.headers["ETag"]) == (made.json()["name"], made.headers["ETag"])
    assert rename("Any", "*").status_code == 200
