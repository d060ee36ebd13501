"""Messages for homes that do not get through."""

import pytest
from aiosmtpd.smtp import SMTP

from peakcall_cli.client import wait_until
from tests.support.scenes.homes import Homes

pytestmark = [pytest.mark.services("notification"), pytest.mark.one_process]


def test_an_address_that_the_mail_server_refuses_fails_for_its_home_alone(world, monkeypatch):
    homes, take_recipient = Homes(world), SMTP.smtp_RCPT
    taken, refused = homes.all[:2]

    async def refuse_one(server, argument):
        if refused in argument:
            await server.push("550 No such mailbox")
        else:
            await take_recipient(server, argument)

    monkeypatch.setattr(SMTP, "smtp_RCPT", refuse_one)
    homes.activate()
    wait_until("the refusal", lambda: [entry for entry in homes.audit(refused) if entry["status"] == "failed"])
    assert [(entry["status"], entry["detail"]) for entry in homes.audit(refused)] == [("failed", "550 No such mailbox")]
    assert [entry["status"] for entry in homes.audit(taken)] == ["sent"]


def test_operators_are_told_when_the_platform_refuses_a_command(world):
    homes = Homes(world, lambda post: (400 if b"thermostats.set" in post.body else 200, ""))
    homes.activate()
    homes.reach("14:00", "offset")
    assert "did not take the offset command" in world.alert("Thermostats not reached", homes.participant)["body"]


def test_operators_are_told_of_homes_with_neither_a_webhook_nor_a_ven(world):
    homes = Homes(world)
    world.set_contacts(homes.participant, {})
    homes.activate()
    assert "neither a webhook nor a VEN" in world.alert("Thermostats not reached", homes.participant)["body"]


def test_a_home_that_returns_by_itself_is_not_moved_again(world):
    homes = Homes(world)
    event, home = homes.activate(), homes.cooled[0]
    homes.reach("14:30", "offset")
    for clock, offset_f in (("14:05", 0), ("14:20", 5)):
        override = {"site": home, "at": world.at(clock), "offset_f": offset_f}
        world.api.post(f"/events/{event}/overrides", {"overrides": [override]})
    world.api.advance_to(world.at("16:00"))
    assert [step for step, _, _ in homes.reach("18:00", "restore")] == ["offset", "restore"]
    assert (homes.run()["overridden_homes"], homes.run()["opted_out_homes"]) == (1, 0)
