"""This version opens the data of every version in stored/, which scripts/stored_data.py writes."""

import asyncio
import json
import lzma
import time
from importlib.metadata import version
from pathlib import Path
from urllib.parse import urlsplit

import asyncpg
import pytest

from peakcall_cli.client import segment, wait_until
from peakcall_cli.stack import SERVICES
from peakcall_contracts.topics import REGISTRY
from peakcall_contracts.v1.registry_pb2 import CredentialRecorded
from peakcall_runtime.web.auth import hash_token
from tests.support.clients.oadr2 import RawVen
from tests.support.clients.person import Person
from tests.support.inputs.load import csv
from tests.support.running import bus
from tests.support.running.command import peakcall_json
from tests.support.running.servers import empty_database, sandbox_on
from tests.support.scenes.world import TERM, World, refusal

FOLDER = Path(__file__).parent / "stored"
WITHDRAWN = ("cancelled", "lapsed")
VERSIONS = sorted(each.name.removesuffix(".sql.xz") for each in FOLDER.glob("*.sql.xz"))


def unpacked(name):
    return lzma.decompress((FOLDER / name).read_bytes()).decode()


async def restore(url, dump, age_seconds):
    """A sandbox's clock runs while it is stored, and is put back to where the dump left it."""
    connection = await asyncpg.connect(url)
    try:
        await connection.execute(dump)
        for name in SERVICES:
            await connection.execute(f"UPDATE {name}.clock_moves SET offset_seconds = offset_seconds - $1", age_seconds)
    finally:
        await connection.close()


@pytest.fixture(scope="module", params=VERSIONS)
def stored(request, tmp_path_factory):
    folder, facts = tmp_path_factory.mktemp("stored"), json.loads(unpacked(f"{request.param}.json.xz"))
    with empty_database(folder) as url:
        asyncio.run(restore(url, unpacked(f"{request.param}.sql.xz"), time.time() - facts["at"]))
        with sandbox_on(url, folder / "stack", facts["secret"]) as stack:
            with stack.client() as api:
                year = api.now().year
            with World(stack, year) as world:
                world.kept, world.answers = facts["kept"], facts["answers"]
                yield world


def as_known_to(old, new):
    """`new`, without the fields and the warnings that were added since `old`."""
    if isinstance(old, dict) and isinstance(new, dict):
        if "warnings" in old:
            new = {**new, "warnings": [warning for warning in old["warnings"] if warning in new["warnings"]]}
        if old.get("status") == "provisional":
            # A provisional statement follows the program's file, also where an edit changes no figure.
            new = {**new, "program_version": old["program_version"]}
        return {key: as_known_to(old[key], value) for key, value in new.items() if key in old}
    if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        return list(map(as_known_to, old, new))
    return new


def corrected_for_withdrawal(old, new):
    """0.1.0 left silence `pending` after a withdrawal, and gave the delivery of the dispatch as that of the news."""
    assert new["delivered_at"] > old["delivered_at"]
    state = "closed" if old["state"] in ("pending", "overdue") else old["state"]
    return old | {"state": state, "delivered_at": new["delivered_at"]}


def test_this_version_is_stored_and_small():
    assert version("peakcall") in VERSIONS
    assert all(each.stat().st_size < 500_000 for each in FOLDER.iterdir())


def test_the_api_says_what_it_said_when_the_data_was_stored(stored):
    assert {"/participants", "/contracts", "/competitions", "/resources", "/statements"} <= stored.answers.keys()
    for path, old in stored.answers.items():
        new = list(stored.api.items(path))
        if path.endswith("/acknowledgements") and stored.api.get(path.rpartition("/")[0])["status"] in WITHDRAWN:
            old = list(map(corrected_for_withdrawal, old, new))
        assert as_known_to(old, new) == old, path


def test_a_stored_nomination_is_what_was_asked_for(stored):
    [resource] = stored.api.items("/resources")
    assert [(each["kw"], each["asked_kw"]) for each in resource["nominations"]] == [(200, 200)]


def test_tokens_passwords_and_links_still_work(stored):
    kept = stored.kept
    with stored.stack.client(kept["token"]) as own:
        assert [each["id"] for each in own.items("/participants")] == [kept["participant"]]
    person = Person(stored).open("/sign-in").submit(email=kept["email"], password=kept["password"])
    assert "Acme" in person.open("/participants").text
    assert "Term-DLM" in stored.web.get(stored.stack.url + urlsplit(kept["link"]).path).raise_for_status().text


def test_a_stored_token_is_given_again_only_to_the_maker_that_the_audit_log_names(stored):
    path, kept = f"/participants/{stored.kept['participant']}/tokens", stored.kept["token"]
    with stored.stack.client(kept) as own:
        bodies = [{"id": each["id"]} for each in own.items("/tokens") if each["role"] == "participant"]
    with stored.stack.client(stored.api.post("/tokens", {"role": "admin"})["token"]) as second_admin:
        assert {refusal(second_admin.post, path, body).status for body in bodies} == {409}
    assert kept in [stored.api.post(path, body)["token"] for body in bodies]


def test_after_an_upgrade_a_tokens_hash_still_goes_where_released_readers_look(stored):
    token = stored.api.post("/tokens", {"id": "wall", "role": "viewer"})["token"]
    records = wait_until("the record", lambda: bus.records(stored.stack, REGISTRY, "wall"))
    assert {CredentialRecorded.FromString(record.value).token_hash for record in records} == {hash_token(token)}


def test_the_final_statement_is_worked_out_again_from_its_stored_case(stored, tmp_path):
    final = stored.statement(stored.kept["participant"])
    # 100 kW at $100 and a factor of 0.95, 380 kWh at $0.50, and $10 from a dispute.
    assert (final["status"], final["total"]) == ("final", "9700.00")
    case = stored.api.http.get(f"/statements/{segment(final['id'])}/case").raise_for_status()
    (tmp_path / "case.zip").write_bytes(case.content)
    assert [each["total"] for each in peakcall_json("settle", tmp_path / "case.zip")["statements"]] == ["9700.00"]


def test_a_correction_to_the_stored_readings_is_invoiced_as_a_true_up(stored):
    own = stored.kept["participant"]
    final = stored.statement(own)
    stored.api.upload("fix.csv", csv([f"{own},{stored.at('15:00').isoformat()},81.25"]))
    # 20 kWh more at $0.50, which also lifts the factor by 0.05.
    assert stored.statement(own)["true_up"]["amount"] == "510.00"
    stored.api.post(f"/statements/{segment(final['id'])}/issue")
    invoice = stored.api.post(f"/statements/{segment(final['id'])}/finalize")["invoice"]
    assert (invoice["amount"], int(invoice["number"][3:])) == ("510.00", int(final["invoice"]["number"][3:]) + 1)


def test_the_stored_ven_answers_an_event_of_the_next_season(stored):
    own, api = stored.kept["participant"], stored.api
    with World(stored.stack, stored.year + 1) as world:
        terms = {"period": world.period, "committed_kw": 100, "rate": 100, "sites": [{"id": own}]}
        api.post("/enrollments", {"id": "next", "participant": own, "program": TERM, **terms})
        event = world.call(enrollments=["next"])
        ven = RawVen(world, {"ven_id": stored.kept["ven_id"], "token": stored.kept["ven_token"]})
        wait_until("the event", lambda: f"{event}/{TERM}" in ven.request_events().all("eventID"))
        ven.answer(f"{event}/{TERM}", 0, "optIn")
        world.await_states(event, {own: "accepted"})
    assert {name: list(api.items(f"/parked-messages/{name}")) for name in SERVICES} == {name: [] for name in SERVICES}
