"""The checkup in a sandbox. tests/slow/test_doctor.py has a live system, and parts that are down."""

import json
import re
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import pytest
from pydantic import SecretStr
from typer.testing import CliRunner

from peakcall_cli.doctor import examination
from peakcall_cli.main import app
from peakcall_core.findings import InputError
from peakcall_runtime.checks import shared
from tests.support.clients.person import Person
from tests.support.running.stacks import query

pytestmark = pytest.mark.one_process


def faults(checkup):
    """This machine's own disk may be short of room."""
    return {
        each["code"]: each
        for each in checkup["checks"]
        if each["status"] in ("problem", "warning") and each["code"] != "disk"
    }


def doctor(stack, *options, token_file=None):
    token_file = token_file or stack.folder / "admin.token"
    return CliRunner().invoke(app, ["doctor", "--url", stack.url, "--token-file", str(token_file), *options])


@pytest.mark.settings(OPERATOR_PHONES=["+15855550100"])
def test_each_service_adds_its_findings_and_a_failing_check_spoils_no_other(world, monkeypatch):
    fine = doctor(world.stack, "--json")
    assert (fine.exit_code, faults(json.loads(fine.stdout))) == (0, {})

    async def check_valves(_):
        raise KeyError

    market, ingest = world.stack.runtimes["market"], world.stack.runtimes["ingest"]
    monkeypatch.setattr(market, "service", replace(market.service, checks=[check_valves]))
    monkeypatch.setattr(ingest, "settings", ingest.settings.model_copy(update={"secret": SecretStr("x" * 32)}))
    monkeypatch.setattr(shared, "real_time", lambda: datetime.now(UTC) - timedelta(seconds=6))
    for name, days in (("soon", 10), ("later", 40), ("revoked", 1)):
        world.api.post("/tokens", {"id": name, "role": "viewer", "expires_at": datetime.now(UTC) + timedelta(days)})
    world.api.send("DELETE", "/tokens/revoked")
    world.stack.expects_parked = True
    query(world.stack, "INSERT INTO vtn.parked VALUES ('m', 'events', 'Unknown', '', NULL, 'It broke.', now())")
    gone = world.enroll("gone").participant
    world.api.send("PUT", f"/participants/{gone}", json={"name": "Gone", "contacts": []})
    world.api.post("/participants", {"id": "never-enrolled", "name": "Other", "contacts": []})

    admin = Person.signed_in(world, "admin")
    checkup = world.api.get("/checkup")
    found = faults(checkup)
    assert {code: (each["status"], each["services"]) for code, each in found.items()} == {
        "service": ("problem", ["market"]),
        "secret": ("problem", ["console"]),
        "parked_messages": ("problem", ["vtn"]),
        "participants": ("problem", ["notification"]),
        "tokens": ("warning", ["registry"]),
        "clock": ("warning", found["clock"]["services"]),
    }
    assert (checkup["ok"], all(each["fix"] for each in found.values())) == (False, True)
    assert re.match(r"The clock of the database is \d s ahead", found["clock"]["message"])
    assert found["participants"]["message"].endswith(f": {gone}.")
    assert (found["tokens"]["message"].count("("), "(soon)" in found["tokens"]["message"]) == (1, True)
    assert "It broke." in admin.open("/checkup").click("Open", beside="could not apply").text


def test_the_command_reports_test_messages_and_its_own_clock(world, monkeypatch):
    monkeypatch.setattr(examination, "real_time", lambda: datetime.now(UTC) + timedelta(minutes=1))
    tests = ["--test-email", "operators", "--test-sms", "500 555 0001", "--test-sms", "operators"]
    done = doctor(world.stack, "--json", *tests, "--test-sms", world.phone())
    checks = json.loads(done.stdout)["checks"]
    assert done.exit_code == 1
    assert [each["message"].partition(" s ")[2] for each in checks if each["code"] == "clock"] == [
        "behind that of this machine."
    ]
    tested = [(each["status"], each["message"]) for each in checks if each["code"].startswith("test_")]
    expected = [
        ("problem", "PEAKCALL_OPERATOR_PHONES is not set"),
        ("problem", "+15005550001 failed"),
        ("ok", "control@example.com was taken"),
        ("ok", f"{world.phone()} was delivered"),
    ]
    assert [(status, words in message) for (status, message), (_, words) in zip(tested, expected, strict=True)] == [
        (status, True) for status, _ in expected
    ]
    [mail], [text] = world.mail("control@example.com"), world.mail(world.phone())
    assert "Test message" in mail["subject"]
    assert "No event is called" in text["body"]


@pytest.mark.services("notification")
def test_a_wrong_token_or_address_is_bad_input_and_sends_nothing(world, tmp_path):
    (tmp_path / "viewer").write_text(world.api.post("/tokens", {"role": "viewer"})["token"])
    (tmp_path / "wrong").write_text("pc_wrong")
    refusals = {
        "needs the role": doctor(world.stack, "--test-email", "operators", token_file=tmp_path / "viewer"),
        "token is unknown": doctor(world.stack, token_file=tmp_path / "wrong"),
        "--test-sms: ": doctor(world.stack, "--test-email", "operators", "--test-sms", "12"),
        "--data-dir: ": doctor(world.stack, "--data-dir", str(tmp_path)),
        "--url: ": doctor(world.stack, "--url", "somewhere"),
    }
    for words, done in refusals.items():
        assert isinstance(done.exception, InputError)
        assert words in str(done.exception)
    assert list(world.api.items("/test-messages")) == []
