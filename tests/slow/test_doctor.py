"""`peakcall doctor` on a live system, with a mail server and a Twilio of the test's own."""

import json
import os
from contextlib import ExitStack, contextmanager
from types import SimpleNamespace

import pytest

from peakcall_cli.client import wait_until
from tests.support.clients.person import Person
from tests.support.running.command import peakcall
from tests.support.running.relay import Relay
from tests.support.running.stacks import EXTERNAL, frozen_with_children, new_stack, query
from tests.support.running.twilio import Twilio

embedded_only = pytest.mark.skipif(any(map(os.environ.get, EXTERNAL)), reason="it disturbs the database or the broker")


class Live(ExitStack):
    """This has as much of a `World` as a `Person` needs."""

    def __init__(self, folder):
        super().__init__()
        self.relay = self.enter_context(Relay())
        self.twilio = self.enter_context(Twilio())
        self.stack = self.enter_context(new_stack(folder, [], SMTP_PORT=self.relay.port, **self.twilio.settings))
        self.api = self.enter_context(self.stack.client())

    def doctor(self, *options):
        """Gives each check's worst result. No system on loopback is free of problems."""
        done = peakcall("doctor", "--data-dir", self.stack.folder, "--json", *options)
        assert done.returncode == 1, done.stderr
        return {each["code"]: SimpleNamespace(**each) for each in reversed(json.loads(done.stdout)["checks"])}

    @contextmanager
    def frozen(self, name):
        with frozen_with_children(self.stack.child(name)):
            yield
        wait_until("the system", lambda: self.api.http.get(f"{self.stack.url}/readyz").is_success)


@pytest.fixture(scope="module")
def live(tmp_path_factory):
    with Live(tmp_path_factory.mktemp("live")) as live:
        yield live


def test_a_new_system_says_in_every_place_that_its_links_lead_to_this_machine(live):
    warning = "opens only on this machine"
    for log in ("up.log", "logs/notification.log"):
        assert warning in (live.stack.folder / log).read_text()
    shown = {role: warning in Person.signed_in(live, role).text for role in ("admin", "operator", "viewer")}
    assert shown == {"admin": True, "operator": True, "viewer": False}

    found = live.doctor()
    problems = {code for code, result in found.items() if result.status == "problem"} - {"disk"}
    assert problems == {"public_url", "sender", "operators", "backup"}
    assert [found[code].status for code in ("service", "database", "broker", "clock", "email")] == ["ok"] * 5
    own_checks = live.api.get("/checkup")["checks"]
    assert f"{live.stack.url} leads back to this system." in [each["message"] for each in own_checks]
    assert (live.relay.kept, live.twilio.requests) == ([], [])
    assert "Fix: Set PEAKCALL_MAIL_FROM" in peakcall("doctor", "--data-dir", live.stack.folder).stdout


def test_test_messages_a_backup_and_a_refused_sender_are_reported(live):
    assert peakcall("record-backup", "--data-dir", live.stack.folder).returncode == 0
    live.twilio.refusals["+15855550100"] = [(400, 21614, "It is not a mobile number.")]
    found = live.doctor(
        "--test-email", "pat@example.com", "--test-email", "gone@example.com", "--test-sms", "5855550100"
    )
    assert (found["backup"].status, len(live.relay.mail_to("pat@example.com"))) == ("ok", 1)
    assert "gone@example.com failed: 550" in found["test_email"].message
    assert "not a mobile number" in found["test_sms"].message

    live.relay.sender_refusal = "530 5.7.0 Authentication required"
    email = live.doctor()["email"]
    live.relay.sender_refusal = None
    assert (email.status, "530" in email.message) == ("problem", True)


def test_a_service_that_hangs_is_named_and_the_others_are_checked(live):
    with live.frozen("market"):
        found = live.doctor()
    assert (found["service"].services, found["sender"].status) == (["market"], "problem")


@embedded_only
def test_the_report_names_a_database_or_a_broker_that_hangs(live):
    operator = Person.signed_in(live, "operator")
    with live.frozen("postgres"):
        found = live.doctor("--test-email", "pat@example.com")
        assert "The database does not answer" in operator.open("/checkup").text
    assert [found[code].status for code in ("database", "service", "test_message")] == ["problem", "ok", "skipped"]
    assert "sender" not in found

    with live.frozen("broker"):
        wait_until("the loss", lambda: not live.api.http.get(f"{live.stack.url}/readyz").is_success)
        live.api.post("/participants", {"name": "Waits", "contacts": []})
        query(live.stack, "UPDATE registry.outbox SET written_at = now() - interval '2 minutes'")
        found = live.doctor()
        assert "registry service's messages wait for the broker, the oldest for 2 min" in operator.open("/checkup").text
    assert [found[code].status for code in ("broker", "database", "sender")] == ["problem", "ok", "problem"]


@embedded_only
def test_a_database_that_would_lose_or_refuse_a_change_is_a_problem(live):
    for setting in ("fsync = off", "default_transaction_read_only = on"):
        query(live.stack, f"ALTER SYSTEM SET {setting}")
    query(live.stack, "SELECT pg_reload_conf()")

    def both_are_found():
        found = str([each for each in live.api.get("/checkup")["checks"] if each["status"] == "problem"])
        return "fsync off" in found and "read-only" in found

    wait_until("both findings", both_are_found, 20)


def test_a_system_that_is_stopped_is_a_problem_and_not_bad_input(live):
    live.stack.stop()
    found = live.doctor()
    assert ("No system runs" in found["service"].message, "disk" in found) == (True, True)
