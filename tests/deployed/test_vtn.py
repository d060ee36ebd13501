"""A VTN with TLS and client certificates, killed, overloaded, and in two replicas. It has a stack of its own."""

import ssl
from concurrent.futures import ThreadPoolExecutor
from itertools import count

import httpx
import pytest
import trustme
from openleadr import OpenADRClient
from openleadr.utils import certificate_fingerprint

from peakcall_cli.client import wait_until
from peakcall_cli.demo.vens import VenFleet
from tests.support.clients.oadr2 import RawVen, point
from tests.support.running.stacks import holding, new_stack, query, replica, telemetry
from tests.support.scenes.world import AUTO, refusal

AUTHORITY = trustme.CA(key_type=trustme.KeyType.RSA)


class Identity:
    def __init__(self, folder, name):
        issued = AUTHORITY.issue_cert(name, key_type=trustme.KeyType.RSA)
        self.certificate, self.key, self.authority = (str(folder / f"{name}.{each}") for each in ("crt", "key", "ca"))
        issued.cert_chain_pems[0].write_to_path(self.certificate)
        issued.private_key_pem.write_to_path(self.key)
        AUTHORITY.cert_pem.write_to_path(self.authority)
        self.fingerprint = certificate_fingerprint(issued.cert_chain_pems[0].bytes())


def connect(world, identity=None, timeout=30):
    AUTHORITY.configure_trust(context := ssl.create_default_context())
    if identity:
        context.load_cert_chain(identity.certificate, identity.key)
    return world.enter_context(httpx.Client(verify=context, trust_env=False, timeout=timeout))


@pytest.fixture(scope="module")
def sandbox(tmp_path_factory):
    own = Identity(folder := tmp_path_factory.mktemp("tls"), "127.0.0.1")
    settings = {"VTN_CERTIFICATE": own.certificate, "VTN_KEY": own.key, "VTN_CLIENT_CA": own.authority}
    with new_stack(folder / "data", ["--sandbox", "--clock", "2041-01-01T00:00:00Z"], **settings) as stack:
        stack.years, stack.identity = count(2041), own
        yield stack


def test_a_certificate_on_record_is_the_credential(world, tmp_path):
    own, stranger = Identity(tmp_path, "ven"), Identity(tmp_path, "stranger")
    participant = world.enroll("a").participant
    credential = world.ven(participant)
    path, change = f"/vens/{credential['ven_id']}", {"fingerprint": own.fingerprint}

    def poll(identity, token):
        return RawVen(world, {**credential, "token": token}, connect(world, identity)).poll().code

    assert [poll(None, credential["token"]), poll(own, None)] == [200, 463]
    assert refusal(world.as_participant(participant).send, "PATCH", path, json=change).status == 422
    world.api.send("PATCH", path, json=change)
    assert [poll(own, None), poll(own, None), poll(own, credential["token"])] == [200] * 3
    assert [poll(None, credential["token"]), poll(stranger, credential["token"]), poll(stranger, None)] == [463] * 3
    newer = f"{world.stack.vtn_origin}/openadr3/3.1.0/events"
    headers = {"Authorization": f"Bearer {credential['token']}"}
    assert [connect(world, each).get(newer, headers=headers).status_code for each in (own, None)] == [200, 401]


@pytest.mark.filterwarnings("ignore:ssl.TLSVersion")
def test_tls_before_1_2_is_refused(world):
    def reach(version):
        context = ssl.create_default_context()
        AUTHORITY.configure_trust(context)
        context.set_ciphers("DEFAULT:@SECLEVEL=0")
        context.minimum_version = context.maximum_version = version
        return httpx.post(f"{world.stack.vtn_url}/OadrPoll", verify=context, trust_env=False).status_code

    assert reach(ssl.TLSVersion.TLSv1_2) == 401
    with pytest.raises(httpx.ConnectError):
        reach(ssl.TLSVersion.TLSv1_1)


def test_openleadr_signs_and_checks_signatures(world, tmp_path):
    own, participant = Identity(tmp_path, "signer"), world.enroll("a", AUTO).participant
    credential, event = world.ven(participant), world.call(program=AUTO)
    path, fleet = f"/vens/{credential['ven_id']}", world.enter_context(VenFleet(world.stack.vtn_url))
    world.api.send("PATCH", path, json={"fingerprint": own.fingerprint, "signs": True})

    async def run():
        files = {"cert": own.certificate, "key": own.key, "ca_file": own.authority}
        client = OpenADRClient("a", world.stack.vtn_url, **files, vtn_fingerprint=world.stack.identity.fingerprint)
        client.add_handler("on_event", lambda _: "optIn")
        await client.run()
        return client

    client = fleet.call(run())
    try:
        world.await_states(event, {participant: "accepted"})
    finally:
        fleet.call(client.stop())

    ven = RawVen(world, credential, connect(world, own))
    signed = next(m["request"] for m in world.api.items(f"{path}/messages") if m["name"] == "oadrCreatedEvent")
    replies = [ven.poll(), ven.post("EiEvent", signed), ven.post("EiEvent", signed.replace("optIn", "optOut"))]
    assert [each.code for each in replies] == [463] * 3
    for reply, cause in zip(replies, ("no signature", "nonce was used", "Digest mismatch"), strict=True):
        assert cause in reply.all("responseDescription")[0]
    assert world.states(event) == {participant: "accepted"}


def test_what_a_ven_has_said_outlives_the_vtn(world):
    own = world.enroll("a", AUTO)
    credential, event = world.ven(own.participant), world.call(program=AUTO)
    ven = RawVen(world, credential, connect(world))
    [registration], request = ven.register().all("registrationID"), ven.offer(point("load", own.site, "W", "k"))
    ven.schedule("away", "optOut", world.at("0:00", day=3), "PT24H")
    assert ven.poll().events == [(event, 0, "far")]
    ven.answer(event, 0, "optIn")
    world.stack.child("vtn").kill()

    ven = RawVen(world, credential, connect(world))
    assert ven.report(request, world.at("8:00", day=-1), "PT5M", {"load": 7}).code == 200
    assert wait_until("the reading", lambda: telemetry(world.stack, own.site)) == [("kw", 300, 7)]
    assert ven.send("EiRegisterParty", "oadrQueryRegistration").all("registrationID") == [registration]
    assert ven.poll().name == "oadrResponse"
    assert ven.send("EiOpt", "oadrCancelOpt", "<optID>away</optID>").code == 200


def test_an_overloaded_vtn_drops_stale_polls_and_keeps_answers(world):
    owners = {name: world.enroll(name, AUTO).participant for name in ("patient", "hasty", "answering")}
    credentials, event = {name: world.ven(own) for name, own in owners.items()}, world.call(program=AUTO)

    def ven(name, timeout=90):
        return RawVen(world, credentials[name], connect(world, timeout=timeout))

    def give_up(request, *arguments):
        with pytest.raises(httpx.ReadTimeout):
            request(*arguments)

    answering = ven("answering")
    assert wait_until("the event", lambda: answering.poll().events) == [(event, 0, "far")]
    with ThreadPoolExecutor(1) as pool, holding(world.stack, "SELECT FROM vtn.vens FOR UPDATE"):
        # The VTN works on two batches at once. What comes after these must wait its turn.
        for _ in range(2):
            give_up(ven("answering", 2).register)
        waiting = pool.submit(ven("patient").poll)
        give_up(ven("answering", 21).answer, event, 0, "optIn")
        give_up(ven("hasty", 1).poll)
        assert not waiting.done()
    assert waiting.result().status == 503
    assert wait_until("the answer", lambda: world.states(event)[owners["answering"]] == "accepted")
    assert [ven(name).poll().events for name in ("patient", "hasty")] == [[(event, 0, "far")]] * 2


def test_two_replicas_are_one_vtn(world):
    own = world.enroll("a", AUTO)
    credential = world.ven(own.participant)
    one = RawVen(world, credential, connect(world))
    other = RawVen(world, credential, url=f"{world.enter_context(replica(world.stack, 'vtn'))}/OpenADR2/Simple/2.0b")
    assert [each.poll().name for each in (one, other) * 2] == ["oadrResponse"] * 4

    for day, (first, second) in enumerate([(one, other), (other, one)]):
        event = world.call(f"e{day}", AUTO, day=day)
        assert (event, 0, "far") in wait_until("the event", lambda first=first: first.poll().events)
        assert second.poll().name == "oadrResponse"
        assert second.answer(event, 0, "optIn").code == 200
        assert world.states(event) == {own.participant: "accepted"}
        attempts = world.api.get(f"/events/{event}/proofs/{own.participant}")["attempts"]
        assert [each["channel"] for each in attempts].count("openadr") == 1
    request = one.offer(point("load", own.site, "W", "k"))
    assert other.report(request, world.at("8:00", day=-1), "PT5M", {"load": 7}).code == 200
    world.api.send("DELETE", f"/tokens/{one.id}")
    assert wait_until("the revocation", lambda: [one.poll().code, other.poll().code] == [463, 463])
    assert not query(world.stack, "SELECT FROM vtn.parked")
