"""Requests as other VENs write them, each with its ids replaced."""

import re

import pytest

from peakcall_cli.client import wait_until
from tests.support.clients.oadr2 import RawVen, point
from tests.support.inputs.outside import SHARED
from tests.support.running.stacks import telemetry
from tests.support.scenes.world import AUTO

FILES = sorted((SHARED / "data" / "openadr" / "payloads").glob("*.xml"))
SERVICES = {
    "Poll": "OadrPoll",
    "Event": "EiEvent",
    "Opt": "EiOpt",
    "Report": "EiReport",
    "Registration": "EiRegisterParty",
}
REPLIES = {
    "oadrCancelOpt": "oadrCanceledOpt",
    "oadrCreateOpt": "oadrCreatedOpt",
    "oadrCreatePartyRegistration": "oadrCreatedPartyRegistration",
    "oadrPoll": "oadrDistributeEvent",
    "oadrQueryRegistration": "oadrCreatedPartyRegistration",
    "oadrRegisterReport": "oadrRegisteredReport",
    "oadrRequestEvent": "oadrDistributeEvent",
    "oadrUpdateReport": "oadrUpdatedReport",
}

pytestmark = [
    pytest.mark.services("notification", "vtn", "acknowledgement", "ingest"),
    pytest.mark.skipif(not FILES, reason="no outside payloads; SHARED_DIR names their folder"),
]


def values(name, text):
    return re.findall(rf"[<:]{name}(?: [^>]*)?>([^<\n]+)<", text)


def test_each_is_understood(world):
    for file in FILES:
        own, name, text = world.enroll(file.stem, AUTO), file.stem.partition("-")[2], file.read_text()
        ven, event = (
            RawVen(world, world.ven(own.participant)),
            world.call(file.stem, AUTO, enrollments=[own.enrollment]),
        )
        ids = {"venID": ven.id, "eventID": event}
        if name == "oadrCancelOpt":
            ven.schedule(values("optID", text)[0], "optOut", world.at("0:00"), "PT1H")
        if name in ("oadrUpdateReport", "oadrCreatedReport"):
            [first, *_] = values("rID", text) or ["load"]
            ids["reportRequestID"] = ven.offer(point(first, own.site, "W", "k"))
        for tag, value in ids.items():
            text = re.sub(rf"([<:]{tag}(?: [^>]*)?>)[^<\n]+<", rf"\g<1>{value}<", text)

        reply = ven.post(next(service for end, service in SERVICES.items() if name.endswith(end)), text.encode())
        assert (reply.name, reply.all("responseCode")[:1] or ["200"]) == (REPLIES.get(name, "oadrResponse"), ["200"]), (
            file.name
        )
        seen = world.api.get(f"/vens/{ven.id}")
        match name:
            case "oadrPoll" | "oadrRequestEvent":
                assert reply.events == [(event, 0, "far")]
            case "oadrCreatedEvent":
                assert world.states(event) == {own.participant: "accepted" if "optIn" in text else "pending"}
            case "oadrCreatePartyRegistration":
                assert seen["registered"]
            case "oadrRegisterReport":
                assert [each["specifier"] for each in seen["reports"]] == sorted(values("reportSpecifierID", text))
            case "oadrCreatedReport":
                assert seen["reports"][0]["status"] == "agreed"
            case "oadrUpdateReport" if "oadrPayloadResourceStatus" not in text:
                [(_, _, kw)] = wait_until(file.name, lambda site=own.site: telemetry(world.stack, site))
                assert kw == float(values("value", text)[0])
