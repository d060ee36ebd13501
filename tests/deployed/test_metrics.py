import json
import re
import shutil
import subprocess
from pathlib import Path

import pytest
import yaml
from prometheus_client.parser import text_string_to_metric_families

from peakcall_cli.client import wait_until
from peakcall_cli.stack import SERVICES
from peakcall_contracts.topics import DELIVERIES
from tests.support.running import bus
from tests.support.running.stacks import holding, setting
from tests.support.scenes.world import AUTO

FOLDER = Path(__file__).parents[2] / "deploy" / "monitoring"


def own_url(world, service):
    return json.loads(setting(world.stack, "SERVICE_URLS"))[service]


def get(world, origin, token=None):
    return world.web.get(f"{origin}/metrics", headers={"Authorization": f"Bearer {token}"} if token else {})


def samples(reply):
    families = text_string_to_metric_families(reply.raise_for_status().text)
    return [sample for family in families for sample in family.samples]


def value(world, name, service, **labels):
    found = samples(get(world, own_url(world, service)))
    [own] = (each.value for each in found if each.name == name and labels.items() <= each.labels.items())
    return own


def test_the_front_door_and_the_vtn_give_metrics_only_to_an_admin(world):
    viewer = world.api.post("/tokens", {"role": "viewer"})["token"]
    for origin in (world.stack.url, world.stack.vtn_origin):
        statuses = [get(world, origin, token).status_code for token in (None, "pc_wrong", viewer, world.stack.token)]
        assert statuses == [401, 401, 403, 200]


def test_every_metric_that_the_alerts_and_the_dashboard_name_is_served(world):
    [group] = yaml.safe_load((FOLDER / "alerts.yml").read_text())["groups"]
    panels = json.loads((FOLDER / "dashboard.json").read_text())["panels"]
    queries = " ".join(each["expr"] for each in (*group["rules"], *(t for p in panels for t in p["targets"])))
    bare = re.sub(r"\{.*?\}|\[.*?\]|by \(.*?\)|\w+ ?(?=\(|by )", " ", queries)
    # Prometheus makes `up` itself.
    named = set(re.findall(r"[a-z_]+", bare)) - {"up"}
    served = samples(get(world, world.stack.url, world.stack.token))
    assert len(named) > 8
    assert named <= {each.name for each in served}
    assert {each.labels["service"]: each.value for each in served if each.name == "peakcall_service_up"} == (
        dict.fromkeys(SERVICES, 1)
    )


def test_a_notice_is_timed(world):
    def timed(part):
        return value(world, f"peakcall_notice_latency_seconds_{part}", "notification", channel="email")

    own = world.enroll("a", AUTO)
    count, seconds = timed("count"), timed("sum")
    world.call(program=AUTO)
    world.mail(f"primary@{own.participant}.example.com")
    wait_until("the count", lambda: timed("count") > count)
    assert 0 < timed("sum") - seconds < 60


def test_a_reader_that_is_held_up_shows_lag_and_a_bad_message_shows_as_parked(world):
    def lag():
        return value(world, "peakcall_consumer_lag_messages", "acknowledgement", topic="deliveries")

    def set_back():
        return [value(world, f"peakcall_{how}_messages", "acknowledgement") for how in ("parked", "deferred")]

    before = set_back()
    wait_until("no lag", lambda: lag() == 0)
    with holding(world.stack, "LOCK acknowledgement.inbox"):
        bus.produce(world.stack, DELIVERIES, b"", "key", ce_id=world.id("unknown"), ce_type="unknown")
        broken = {"ce_id": world.id("broken"), "ce_type": "peakcall.v1.AnswerReceived"}
        bus.produce(world.stack, DELIVERIES, b"\xff", "key", **broken)
        assert lag() >= 1
    wait_until("no lag", lambda: lag() == 0)
    assert set_back() == [count + 1 for count in before]


def test_a_message_that_is_not_published_ages(world):
    def age():
        return value(world, "peakcall_outbox_age_seconds", "registry")

    with holding(world.stack, "SELECT pg_advisory_xact_lock(hashtextextended('registry/relay/dispatch', 0))"):
        world.api.post("/tokens", {"role": "viewer"})
        wait_until("the message to age", lambda: 1 < age() < 60)
        assert value(world, "peakcall_outbox_waiting_messages", "registry") >= 1
    wait_until("an empty outbox", lambda: age() == 0)


@pytest.mark.skipif(not shutil.which("promtool"), reason="promtool is not installed")
def test_promtool_accepts_the_configuration_the_rules_and_the_metrics(world, tmp_path):
    shutil.copytree(FOLDER, tmp_path, dirs_exist_ok=True)
    (tmp_path / "peakcall.token").write_text(world.stack.token)
    served = get(world, world.stack.url, world.stack.token).raise_for_status().text
    for what in (["config", "prometheus.yml"], ["rules", "alerts.yml"], ["metrics"]):
        done = subprocess.run(["promtool", "check", *what], input=served, cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
