"""Signed requests. tests/deployed/test_vtn.py has the same over TLS, with an outside client."""

from types import SimpleNamespace

import pytest
import trustme
from openleadr.utils import certificate_fingerprint

from peakcall_vtn.oadr2.codes import RefusalError
from peakcall_vtn.oadr2.reading import read_request
from peakcall_vtn.oadr2.signatures import sign, verify_request
from peakcall_vtn.oadr2.writing import envelope, write
from peakcall_vtn.vens.records import find_ven
from peakcall_vtn.vens.tables import VenRow

pytestmark = [pytest.mark.services("vtn"), pytest.mark.one_process]


def test_a_signed_request_is_taken_once_and_only_as_it_was_signed(world, tmp_path):
    issued = trustme.CA().issue_cert("gateway")
    signer = SimpleNamespace(vtn_certificate=tmp_path / "ven.crt", vtn_key=tmp_path / "ven.key")
    issued.cert_chain_pems[0].write_to_path(signer.vtn_certificate)
    issued.private_key_pem.write_to_path(signer.vtn_key)
    ven_id = world.ven(world.enroll("a").participant)["ven_id"]
    fingerprint = certificate_fingerprint(issued.cert_chain_pems[0].bytes())
    world.api.send("PATCH", f"/vens/{ven_id}", json={"fingerprint": fingerprint, "signs": True})

    async def verify(body):
        async with world.stack.runtimes["vtn"].background() as tx:
            return await verify_request(tx, await find_ven(tx, VenRow.id == ven_id), read_request(body))

    poll = write("oadrPoll", "r1", ven_id=ven_id)
    signed = envelope(poll, sign(signer, poll))
    assert world.stack.run(verify(signed)).text("venID") == ven_id
    for body, cause in ((signed, "nonce was used"), (signed.replace(ven_id.encode(), b"other"), "Digest mismatch")):
        with pytest.raises(RefusalError, match=cause):
            world.stack.run(verify(body))
