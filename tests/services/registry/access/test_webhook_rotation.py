"""A receiver that the test runs checks each notice with the Standard Webhooks library."""

import base64
import hmac
from contextlib import suppress
from datetime import timedelta

import pytest
from standardwebhooks import Webhook, WebhookVerificationError

from peakcall_contracts.topics import REGISTRY
from tests.support.clients.person import Person
from tests.support.running import bus
from tests.support.running.receiver import Receiver
from tests.support.running.stacks import setting
from tests.support.scenes.world import AUTO, refusal

pytestmark = pytest.mark.services("notification", "vtn")


class Hooked:
    def __init__(self, world, name="a"):
        self.world, self.id = world, world.enroll(name, AUTO).participant
        self.receiver, self.notices = world.enter_context(Receiver()), 0
        world.set_contacts(self.id, {"webhook_url": self.receiver.url, "channels": ["webhook"]})
        self.api, self.rotation = world.as_participant(self.id), f"/participants/{self.id}/webhook-rotation"

    def secret(self):
        return self.api.get(f"/participants/{self.id}/webhooks")["items"][0]["secret"]

    def signers(self, *secrets):
        """Those of the secrets that verify the next notice."""
        self.notices += 1
        event = self.world.call(f"e{self.notices}", AUTO, day=self.notices + 7)
        post = next(each for each in self.receiver.posts(self.notices) if event.encode() in each.body)
        verified = []
        for secret in secrets:
            with suppress(WebhookVerificationError):
                Webhook(secret).verify(post.body, post.headers)
                verified.append(secret)
        return verified


def test_both_secrets_sign_for_a_day_and_a_secret_that_was_never_rotated_is_the_released_one(world):
    own, key = Hooked(world), setting(world.stack, "SECRET").encode()
    old = (
        "whsec_"
        + base64.b64encode(hmac.digest(key, f"webhook:{own.id}/{own.receiver.url}".encode(), "sha256")).decode()
    )
    assert (own.secret(), own.signers(old)) == (old, [old])
    own.api.send("POST", own.rotation)
    new = own.secret()
    assert refusal(own.api.post, own.rotation).code == "rotation_under_way"
    world.api.advance_to(world.api.now() + timedelta(hours=23, minutes=50))
    assert own.signers(old, new) == [old, new]
    world.api.advance_to(world.api.now() + timedelta(minutes=11))
    assert (own.signers(old, new), own.api.get(own.rotation)["overlap_until"]) == ([new], None)
    published = b"".join(record.value for record in bus.records(world.stack, REGISTRY, own.id))
    assert new.removeprefix("whsec_").encode() not in published
    assert base64.b64decode(new.removeprefix("whsec_")) not in published


def test_a_leak_retires_every_older_secret_at_once_and_touches_no_other_participant(world):
    own, other = Hooked(world), Hooked(world, "b")
    first, others = own.secret(), other.secret()
    own.api.post(own.rotation)
    second = own.secret()
    assert refusal(other.api.post, own.rotation, {"overlap_hours": 0}).status == 404
    own.api.post(own.rotation, {"overlap_hours": 0})
    assert own.signers(first, second, third := own.secret()) == [third]
    assert other.secret() == others


def test_the_console_rotates_the_secrets_and_ends_the_overlap_and_both_are_audited(world):
    own = Hooked(world)
    old, page = own.secret(), f"/participants/{own.id}"
    assert "Webhook secrets" not in Person.signed_in(world, "operator").open(page).text
    person = Person.signed_in(world, "participant", own.id, name="Pat")
    assert old in person.open(page).click("Show the secrets").text
    person.open(page).do("Rotate the secrets")
    assert (new := own.secret()) in person.text
    assert "The old secrets sign too until" in person.open(page).text
    assert "sign too until" not in person.do("End the overlap").text
    assert own.signers(old, new) == [new]
    actions = {entry["action"] for entry in world.api.items("/audit-log", q=own.id) if entry["by"] == "Pat"}
    assert actions >= {"rotate_webhook_secrets", "end_webhook_overlap", "list_webhooks"}
