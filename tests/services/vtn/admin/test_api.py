import pytest

from tests.support.clients.oadr2 import RawVen
from tests.support.scenes.world import refusal

pytestmark = [pytest.mark.services("vtn"), pytest.mark.one_process]


def test_a_change_leaves_the_settings_that_it_does_not_name(world):
    path = f"/vens/{world.ven(world.enroll('a').participant)['ven_id']}"

    def change(**body):
        ven = world.api.send("PATCH", path, json=body)
        return ven["load_dispatch"], ven["silent_minutes"], ven["signs"]

    assert change(load_dispatch=True, silent_minutes=30) == (True, 30, False)
    assert refusal(change, signs=True).status == 422
    assert change(fingerprint="0a" * 32, signs=True) == (True, 30, True)
    assert refusal(change, fingerprint=None).status == 422
    assert change(silent_minutes=None) == (True, None, True)


def test_vens_are_sorted_searched_and_paged(world):
    first, second = world.enroll("a").participant, world.enroll("b").participant
    for participant, name in ((first, "Boiler"), (second, "annex"), (second, "Chiller")):
        world.api.post(f"/participants/{participant}/vens", {"name": name})

    def names(api=world.api, **query):
        return [ven["name"] for ven in api.items("/vens", limit=2, **query)]

    assert names(sort="name") == ["annex", "Boiler", "Chiller"]
    assert names(sort="-name", participant=second) == ["Chiller", "annex"]
    assert names(q="boil") == names(world.as_participant(first)) == ["Boiler"]


def test_only_the_last_20_messages_are_kept(world):
    ven = RawVen(world, world.ven(world.enroll("a").participant))
    for number in range(22):
        ven.send("OadrPoll", f"message{number}")
    names = [message["name"] for message in world.api.items(f"/vens/{ven.id}/messages")]
    assert names == [f"message{number}" for number in range(21, 1, -1)]
