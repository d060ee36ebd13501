"""Two customers' files both say "Service 1"."""

import pytest

from tests.support.inputs.meter_files import customer_download
from tests.support.running.stacks import query
from tests.support.scenes.readings import kwh
from tests.support.scenes.world import codes

pytestmark = pytest.mark.services("ingest")

SECOND = "Service 1 (account 2222)"


def download(world, account, value):
    return customer_download(account, [(world.at(f"{hour}:00").isoformat(), value) for hour in range(24)])


def send(world, account, value):
    return world.api.upload("usage.csv", download(world, account, value), sender=world.id("portal"))


def map_to(world, source, site):
    world.api.post("/meter-mappings", {"sender": world.id("portal"), "source": source, "site": site})


def forget_accounts(world):
    """Leave the tables as an upgrade finds them."""
    query(world.stack, "DELETE FROM ingest.label_accounts WHERE sender = $1", world.id("portal"))


@pytest.mark.parametrize("first_file", ["before its mapping", "after its mapping", "before an upgrade"])
def test_another_accounts_file_waits_for_its_own_mapping(world, first_file):
    mill, dairy = world.enroll("a").site, world.enroll("b").site
    world.api.advance_to(world.at("9:00", day=1))
    if first_file != "after its mapping":
        send(world, "1111", 10)
    map_to(world, "Service 1", mill)
    if first_file == "after its mapping":
        send(world, "1111", 10)
    if first_file == "before an upgrade":
        forget_accounts(world)

    second = send(world, "2222", 20)
    assert ([each["id"] for each in second["meters"]], codes(second["warnings"])) == (
        [SECOND],
        ["another_account", "unknown_meter"],
    )
    assert set(kwh(world, mill)) == {10}
    map_to(world, SECOND, dairy)
    assert set(kwh(world, dairy)) == {20}
    assert send(world, "001111", 11)["warnings"] == send(world, "2222", 21)["warnings"] == []
    assert (set(kwh(world, mill)), set(kwh(world, dairy))) == ({11}, {21})


def test_a_label_that_two_accounts_shared_before_an_upgrade_is_neithers(world):
    mill = world.enroll("a").site
    map_to(world, "Service 1", mill)
    send(world, "1111", 10)
    # The second file is stored under the plain label, as it would have been then.
    query(world.stack, "UPDATE ingest.label_accounts SET account = '2222' WHERE sender = $1", world.id("portal"))
    send(world, "2222", 20)
    forget_accounts(world)
    names = [send(world, account, 30)["meters"][0]["id"] for account in ("1111", "2222")]
    assert (names, set(kwh(world, mill))) == (["Service 1 (account 1111)", SECOND], {20})


def test_a_preview_shows_the_name_and_claims_nothing(world):
    def previewed(account):
        files, fields = {"file": download(world, account, 1)}, {"sender": world.id("portal")}
        return world.api.send("POST", "/meter-data/previews", files=files, data=fields)["sites"]

    assert previewed("2222") == {"Service 1": None}
    send(world, "1111", 10)
    assert previewed("2222") == {SECOND: None}
