"""A large file is handled in slices, and is still one file."""

import asyncio
import hashlib
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from pydantic_core import to_json

from benchmarks.support.home_files import approve_homes, submit_homes
from peakcall_contracts.v1.registry_pb2 import SiteRecorded
from peakcall_rules.enrollment.application import Application
from tests.support.running.stacks import query
from tests.support.scenes.applying import DAILY, Spring, filled_template, form, send_batch
from tests.support.scenes.home_batches import HomeBatches
from tests.support.scenes.world import refusal

pytestmark = [pytest.mark.services, pytest.mark.one_process]


@pytest.fixture
def spring(stack, monkeypatch):
    """Here a slice has two rows."""
    monkeypatch.setattr("peakcall_runtime.concurrency.pacing.SLICE", 2)
    with Spring(stack, next(stack.years)) as spring:
        yield spring


def test_conflicts_are_found_in_every_slice_and_between_slices(spring):
    spring.apply(spring.aggregator("other"), DAILY, "held", account_number="77")
    forms = [form("a"), form("b"), form("c"), form("d", account_number="A-a"), form("e", account_number="77")]
    refused = refusal(send_batch, spring.aggregator("acme"), DAILY, filled_template(spring.api, DAILY, forms))
    errors = refused.problem["errors"]
    assert [(each["row"], each["code"]) for each in errors] == [(5, "listed_twice"), (6, "already_applied")]


def test_a_refusal_in_the_last_slice_approves_none(spring, bus):
    content = filled_template(spring.api, DAILY, map(form, "abcde"))
    batch = send_batch(spring.aggregator("acme"), DAILY, content)
    spring.aggregator("other")
    spring.api.post("/sites", {"id": "e", "participant": spring.id("other"), "name": "Mill"})
    path = f"/application-batches/{batch['id']}"
    assert refusal(spring.api.post, f"{path}/approve", {"rate": 100}).code == "application_refused"
    assert [site.id for site in bus.sent(SiteRecorded)] == ["e"]
    spring.api.post(f"/applications/{batch['id']}.5/reject", {"reason": "It is another's."})
    assert spring.api.post(f"{path}/approve", {"rate": 100})["statuses"] == {"approved": 4, "rejected": 1}
    approved = spring.api.items("/applications", status="approved")
    assert [each["enrollment"] for each in approved] == [f"{site}-{DAILY}-{spring.year}" for site in "abcd"]


def test_many_sites_are_published_in_the_order_of_their_file(world, bus):
    homes = HomeBatches(world)
    assert homes.add(60) == {"waiting": 60}
    assert [site.id for site in bus.sent(SiteRecorded)] == [f"{homes.id}-{n}" for n in range(60)]


def test_a_batch_has_the_digest_by_which_earlier_releases_know_a_repeat(spring):
    send_batch(spring.aggregator("acme"), DAILY, filled_template(spring.api, DAILY, map(form, "abc")))
    forms = [Application.model_validate(each["form"]) for each in spring.api.items("/applications")]
    expected = hashlib.sha256(to_json([spring.id("acme"), DAILY, forms])).hexdigest()
    assert query(spring.stack, "SELECT digest FROM registry.batches")[0][0] == expected


@pytest.mark.slow
def test_the_event_loop_is_never_held_for_long_by_a_file_of_30_000_homes(world, monkeypatch):
    """Steps are timed by the loop's own processor time, which a busy machine does not stretch."""
    participant = HomeBatches(world).id
    # In place of a relay, the harness would read the whole outbox in one step.
    monkeypatch.setattr(world.stack.runtimes["registry"].bus, "wake_relays", lambda *_: None)

    async def longest_step(work):
        longest = 0
        while not work.done():
            began = time.thread_time()
            await asyncio.sleep(0.001)
            longest = max(longest, time.thread_time() - began)
        return longest

    with ThreadPoolExecutor(1) as pool:
        work = pool.submit(lambda: approve_homes(world.api, submit_homes(world.api, participant, 30_000)))
        seconds = world.stack.run(longest_step(work))
    assert work.result()["statuses"] == {"waiting": 30_000}
    assert seconds < 0.3
