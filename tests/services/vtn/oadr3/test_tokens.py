import pytest

from tests.support.clients.oadr3 import V31, VERSIONS, Client3

pytestmark = pytest.mark.services("vtn")


@pytest.mark.parametrize("version", VERSIONS)
def test_tokens(world, version):
    credential = world.ven(world.enroll("a").participant)
    pair, base = (credential["ven_id"], credential["token"]), f"{world.stack.vtn_origin}/openadr3/{version}"
    ven = Client3(world, version, *pair)
    assert ven.grant["expires_in"] == 3600
    assert "write_reports" in ven.grant["scope"].split()
    if version == V31:
        assert ven.get("/auth/server") == {"tokenURL": f"{base}/auth/token"}
        assert ven.get("/notifiers") == {"WEBHOOK": True}

    def ask(auth, grant="client_credentials"):
        reply = world.web.post(f"{base}/auth/token", data={"grant_type": grant}, auth=auth)
        return reply.status_code, reply.json().get("error")

    assert ask(pair) == (200, None)
    assert ask(pair, "password") == (400, "unsupported_grant_type")
    for wrong in ((pair[0], "pc_wrong"), ("other", pair[1]), (pair[0], ven.grant["access_token"])):
        assert ask(wrong) == (401, "invalid_client")
    assert world.web.get(f"{base}/events").status_code == 401
    Client3(world, version, *pair, scope="read_all").send("POST", "/vens", {"venName": "x"}, status=403)
    world.api.send("DELETE", f"/tokens/{ven.id}")
    ven.get("/events", status=401)
