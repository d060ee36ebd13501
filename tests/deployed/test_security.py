import json
import secrets
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor, wait
from datetime import UTC, datetime, timedelta

import pytest

from peakcall_cli.client import wait_until
from peakcall_cli.stack.launch import plain_environment
from peakcall_cli.stack.ports import LOOPBACK, bind_ports
from peakcall_contracts.topics import REPORTS
from peakcall_runtime.config.secret_strength import weakness
from peakcall_runtime.web.http import MAX_JSON_BYTES, MAX_PUBLIC_BYTES
from tests.support.clients.oadr2 import RawVen
from tests.support.clients.oadr3 import V31, Client3
from tests.support.running import bus
from tests.support.running.command import peakcall
from tests.support.running.receiver import Receiver
from tests.support.running.stacks import holding, query, setting
from tests.support.scenes.world import AUTO, refusal

BARE = plain_environment()


def test_a_token_stops_everywhere_when_it_expires(world):
    own, end = world.enroll("a", AUTO), datetime.now(UTC) + timedelta(seconds=12)
    lasting = {"expires_at": end}
    request = {"id": world.id("expiring"), "role": "operator", **lasting}
    staff, ven = world.api.post("/tokens", request), world.api.post(f"/participants/{own.participant}/vens", lasting)
    tokens = [staff["token"], world.api.post(f"/participants/{own.participant}/tokens", lasting)["token"]]
    clients = [world.enter_context(world.stack.client(token)) for token in tokens]
    old, new = RawVen(world, ven), [Client3(world, V31, each["id"], each["token"]) for each in (staff, ven)]
    assert [api.get("/events", limit=1).keys() >= {"items"} for api in clients] == [True, True]
    assert all(each.get("/programs") for each in new)
    gone, kept = world.enter_context(Receiver()), world.enter_context(Receiver())
    for each in new:
        each.subscribe(gone.url, AUTO)
    # From the second on, the VTN answers this poll from memory.
    assert [old.poll().code for _ in range(3)] == [200] * 3

    wait_until("the tokens' end", lambda: datetime.now(UTC) > end)
    assert old.poll().code == 463
    assert [refusal(api.get, path).status for api in clients for path in ("/events", "/sites")] == [401] * 4
    assert all("expired" in each.get("/programs", status=401)["detail"] for each in new)
    assert refusal(world.api.post, "/tokens", request).code == "token_ended"
    shown = [*world.api.items("/tokens", q=own.participant), world.api.get(f"/vens/{ven['id']}")]
    assert [datetime.fromisoformat(each["expires_at"]) for each in shown] == [end] * 3

    for each in (Client3.ven(world, V31, own.participant), Client3.business(world, V31)):
        each.subscribe(kept.url, AUTO)
    world.call(program=AUTO)
    kept.posts(2)
    wait_until("every push", lambda: not query(world.stack, "SELECT FROM vtn.pushes WHERE status = 'waiting'"))
    assert [each for each in gone.requests if each.method == "POST"] == []


def test_a_revoked_token_is_not_handed_out_again(world):
    wanted = {"id": world.id("script"), "role": "viewer"}
    world.api.send("DELETE", f"/tokens/{world.api.post('/tokens', wanted)['id']}")
    assert refusal(world.api.post, "/tokens", wanted).code == "token_ended"


def test_a_token_cannot_be_made_already_expired(world):
    refused = refusal(world.api.post, "/tokens", {"role": "viewer", "expires_at": "2020-01-01T00:00:00Z"})
    assert (refused.status, "expires_at: it has passed" in str(refused)) == (422, True)


@pytest.mark.parametrize(
    ("secret", "cause"),
    [
        ("kT9vQ2", "fewer than 32"),
        ("Change-Me-8f3a91c47be2d6057a1e9b3c", "default or an example"),
        ("x" * 40, "different characters"),
        ("Tr0ub4dor&3" * 4, "repeats itself"),
        ("abcdefghijklmnopqrstuvwxyz012345", "along the alphabet"),
    ],
)
def test_a_weak_secret_is_told_why(secret, cause):
    assert cause in weakness(secret)


def test_random_secrets_are_strong():
    assert {weakness(make(32)) for make in (secrets.token_hex, secrets.token_urlsafe) for _ in range(20)} == {None}


@pytest.mark.parametrize("name", ["SECRET", "ADMIN_TOKEN"])
def test_a_live_service_does_not_start_with_a_weak_secret(sandbox, name):
    weak = "change-me-" * 4
    given = {each: setting(sandbox, each) for each in ("DATABASE_URL", "KAFKA_BOOTSTRAP", "SECRET")} | {name: weak}
    environment = BARE | {f"PEAKCALL_{each}": value for each, value in given.items()}
    with bind_ports(LOOPBACK, 0, 1)[0] as listener:
        done = peakcall("serve", "registry", "--fd", listener.fileno(), env=environment, pass_fds=[listener.fileno()])
    assert (done.returncode, f"PEAKCALL_{name}: it is too weak" in done.stderr) == (2, True)
    assert weak not in done.stderr


def test_a_live_system_does_not_start_with_a_weak_admin_token(tmp_path):
    (tmp_path / "admin.token").write_text("admin" * 8)
    done = peakcall("up", "--data-dir", tmp_path, "--port", 0, env=BARE)
    assert (done.returncode, "admin.token: it is too weak" in done.stderr) == (2, True)
    assert not (tmp_path / "postgres").exists()


def test_a_new_ven_is_not_refused_while_its_token_is_on_its_way_to_the_vtn(world):
    own = world.enroll("a", AUTO)
    # The VTN reads nothing meanwhile, as when its replicas hand over a partition.
    with ThreadPoolExecutor() as pool, holding(world.stack, "LOCK TABLE vtn.inbox"):
        ven = world.api.post(f"/participants/{own.participant}/vens", {})
        url, headers = f"{world.stack.vtn_origin}/openadr3/3.1.0/events", {"Authorization": f"Bearer {ven['token']}"}
        poll, events = pool.submit(RawVen(world, ven).poll), pool.submit(world.web.get, url, headers=headers)
        wait([poll, events], timeout=2.5)
    assert (poll.result().code, events.result().status_code) == (200, 200)


def test_the_logs_hold_no_secrets(world):
    own, stack = world.enroll("a", AUTO), world.stack
    ven, wrong = world.ven(own.participant), f"pc_{secrets.token_urlsafe(32)}"
    event, link = world.call(program=AUTO), world.link(own.participant)
    assert (world.web.get(link).status_code, len(RawVen(world, ven).poll().events)) == (200, 1)
    assert RawVen(world, {**ven, "token": wrong}).poll().code == 463
    assert refusal(world.enter_context(stack.client(wrong)).get, "/events").status == 401
    access = Client3(world, V31, ven["id"], ven["token"]).grant["access_token"]
    # The log names the type of a message that it defers. Deferred in settlement, it would hold up every statement.
    bus.produce(stack, REPORTS, b"", event, ce_id=event, ce_type=f"{ven['token']} {setting(stack, 'SECRET')}")
    wait_until("the line", lambda: "[hidden] [hidden]" in (stack.folder / "logs" / "ingest.log").read_text())

    logs = "".join(path.read_text(errors="replace") for path in (stack.folder / "logs").iterdir())
    kept = json.loads((stack.folder / "stack.json").read_text())
    hidden = [stack.token, ven["token"], wrong, access, link.rpartition("/")[2]]
    assert [each for each in (*hidden, kept["secret"], kept["database_password"]) if each in logs] == []


def test_a_secret_in_a_librarys_error_is_hidden():
    program = """
import logging, os
from peakcall_runtime.observability.logs import configure_logging
configure_logging("test")
error = ValueError(f"postgresql://app:hunter2@db/x, {os.environ['PEAKCALL_SMTP_PASSWORD']}")
logging.getLogger("library").error("failed", exc_info=error)
"""
    environment = BARE | {"PEAKCALL_SMTP_PASSWORD": 'open "sesame"'}
    done = subprocess.run([sys.executable, "-c", program], env=environment, capture_output=True, check=True)
    assert json.loads(done.stderr)["exception"] == "ValueError: postgresql://[hidden]@db/x, [hidden]"


def test_what_business_logic_changes_is_in_the_audit_log_and_what_a_ven_sends_is_not(world):
    own, event, name = world.enroll("a", AUTO), world.id("e"), world.id("ADMS")
    token = world.api.post("/tokens", {"name": name, "role": "operator"})
    logic, ven = Client3(world, V31, token["id"], token["token"]), Client3.ven(world, V31, own.participant)
    period = {"start": world.at("14:00").isoformat(), "duration": "PT4H"}
    made = logic.send("POST", "/events", {"programID": AUTO, "eventName": event, "intervalPeriod": period})
    ven.answer(ven.get(f"/events/{made['id']}"), "OPT_IN")
    logic.send("DELETE", f"/events/{made['id']}")
    changes = [each for each in world.api.items("/audit-log", q="/openadr3/") if each["by"] in (name, own.participant)]
    assert sorted((each["action"], each["subject"], each["role"], each["credential"]) for each in changes) == [
        ("cancel_event", event, "operator", token["id"]),
        ("create_event", event, "operator", token["id"]),
    ]


def test_a_body_past_its_limit_is_refused(world):
    assert refusal(world.api.send, "POST", "/sites", content=iter([b" " * (MAX_JSON_BYTES + 1)])).status == 413
    reply = world.web.post(f"{world.stack.vtn_origin}/openadr3/{V31}/auth/token", content=b" " * (MAX_PUBLIC_BYTES + 1))
    assert reply.status_code == 413
