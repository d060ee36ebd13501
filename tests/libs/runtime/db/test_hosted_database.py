"""The URLs that hosts hand out, against a PostgreSQL of these tests' own that has a certificate."""

import shutil
import socket
import ssl
from pathlib import Path

import pytest
import sqlalchemy as sa
import trustme
import uvloop

from peakcall_cli.client import wait_until
from peakcall_core.findings import InputError
from peakcall_runtime.db.connection import connect
from tests.support.running.servers import empty_database
from tests.support.running.stacks import sql

pytestmark = pytest.mark.slow

AUTHORITY = trustme.CA()
USES_TLS = "SELECT ssl FROM pg_stat_ssl WHERE pid = pg_backend_pid()"


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    """The server's URL, with no parameters."""
    with empty_database(tmp_path_factory.mktemp("hosted")) as url:
        yield url.partition("?")[0]


@pytest.fixture(scope="module")
def tls_server(server):
    if not sql(server, "SHOW ssl_library")[0][0]:
        pytest.skip("this build of PostgreSQL has no TLS")
    data = Path(sql(server, "SHOW data_directory")[0][0])
    certificate = AUTHORITY.issue_cert("127.0.0.1")
    certificate.cert_chain_pems[0].write_to_path(data / "server.crt")
    certificate.private_key_pem.write_to_path(data / "server.key")
    shutil.chown(data / "server.key", data.stat().st_uid)
    (data / "server.key").chmod(0o600)
    sql(server, "ALTER SYSTEM SET ssl = on")
    sql(server, "SELECT pg_reload_conf()")
    wait_until("TLS", lambda: sql(server, USES_TLS)[0][0])
    return server


def ask(url, question):
    async def run():
        engine = connect(url, "registry")
        try:
            async with engine.connect() as connection:
                if callable(question):
                    return question((await connection.get_raw_connection()).driver_connection)
                return tuple((await connection.execute(sa.text(question))).one())
        finally:
            await engine.dispose()

    return uvloop.run(run())


def test_options_reach_the_server_but_do_not_move_a_service_out_of_its_schema(server):
    query = "connect_timeout=5&channel_binding=prefer&gssencmode=disable&application_name=dr&lock_timeout=7s"
    options = "-c%20statement_timeout%3D9s%20-c%20search_path%3Dpublic"
    names = ("application_name", "lock_timeout", "statement_timeout", "search_path")
    question = "SELECT " + ", ".join(f"current_setting('{name}')" for name in names)
    assert ask(f"{server}?{query}&options={options}", question) == ("dr", "7s", "9s", "registry")


@pytest.mark.parametrize(
    ("query", "named"),
    [("pgbouncer=true", "pgbouncer"), ("options=-c%20work_mem%3Dlots", "work_mem"), ("options=nonsense", "nonsense")],
)
def test_what_the_server_refuses_is_named(server, query, named):
    with pytest.raises(InputError, match=f"PEAKCALL_DATABASE_URL: .*{named}"):
        ask(f"{server}?{query}", "SELECT 1")


def test_keepalives_are_set_on_the_socket(server):
    def idle_seconds(connection):
        return connection._transport.get_extra_info("socket").getsockopt(socket.IPPROTO_TCP, socket.TCP_KEEPIDLE)

    assert ask(f"{server}?keepalives=1&keepalives_idle=77", idle_seconds) == 77


def test_a_silent_first_host_costs_only_its_connect_timeout(server):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        both = server.replace("@", f"@127.0.0.1:{silent.getsockname()[1]},")
        assert ask(f"{both}?connect_timeout=2&target_session_attrs=read-write", "SELECT 1") == (1,)


def test_sslrootcert_system_checks_the_authority_and_the_name(tls_server, monkeypatch, tmp_path):
    url = f"{tls_server}?sslrootcert=system"
    with pytest.raises(ssl.SSLCertVerificationError):
        ask(url, USES_TLS)
    AUTHORITY.cert_pem.write_to_path(bundle := tmp_path / "system.pem")
    monkeypatch.setenv("SSL_CERT_FILE", str(bundle))
    assert ask(url, USES_TLS) == (True,)
    with pytest.raises(ssl.SSLCertVerificationError, match="mismatch"):
        ask(url.replace("127.0.0.1", "localhost"), USES_TLS)


def test_a_hosts_own_authority_is_named_by_its_file(tls_server, tmp_path):
    AUTHORITY.cert_pem.write_to_path(authority := tmp_path / "host.pem")
    assert ask(f"{tls_server}?sslmode=verify-full&sslrootcert={authority}", USES_TLS) == (True,)
