from urllib.parse import parse_qsl, urlsplit

import pytest

from peakcall_core.findings import InputError
from peakcall_runtime.config.database_url import read_database_url

URL = "postgresql://me:hunter2@db.example.com/dr"


@pytest.mark.parametrize(
    ("query", "named"),
    [
        ("sslmode=require&channel_binding=require", "channel_binding=require cannot be met"),
        ("channel_binding=Require", "channel_binding"),
        ("gssencmode=require", "gssencmode"),
        ("require_auth=scram-sha-256", "require_auth"),
        ("sslmode=strict", "sslmode"),
        ("sslmode=require&sslrootcert=system", "sslrootcert=system needs sslmode=verify-full"),
        ("sslmode=verify-full", "needs sslrootcert"),
        ("sslmode=verify-ca&sslrootcert=/no/such.pem", "sslrootcert cannot be used: No such file"),
        (f"sslmode=verify-ca&sslrootcert={__file__}", "sslrootcert cannot be used: it is not the PEM"),
        ("sslmode=require&sslcert=/no/such.pem&sslkey=/no/such.key", "sslcert"),
        ("connect_timeout=soon", "connect_timeout"),
        ("target_session_attrs=standby", "target_session_attrs"),
        ("client_encoding=LATIN1", "client_encoding"),
        ("hostaddr=192.0.2.1", "hostaddr"),
        ("port=1,2", "port"),
        ("ssl=maybe", "ssl can only be true"),
        ("hunter2", "name=value"),
    ],
)
def test_a_refusal_names_the_parameter_and_never_the_password(monkeypatch, tmp_path, query, named):
    monkeypatch.setenv("HOME", str(tmp_path))
    with pytest.raises(InputError, match=f"^PEAKCALL_DATABASE_URL: .*{named}") as refusal:
        read_database_url(f"{URL}?{query}")
    assert "hunter2" not in str(refusal.value)


def test_channel_binding_that_the_environment_requires_is_not_dropped(monkeypatch):
    monkeypatch.setenv("PGCHANNELBINDING", "require")
    with pytest.raises(InputError, match="channel_binding=require"):
        read_database_url(URL)


@pytest.mark.parametrize("url", ["host=db password=hunter2", "mysql://me:hunter2@db/dr", "postgresql://me:hun/ter2@db"])
def test_what_is_no_url_is_refused(url):
    with pytest.raises(InputError, match="write it as postgresql://"):
        read_database_url(url)


@pytest.mark.parametrize(
    ("url", "servers"),
    [
        ("postgres://a%40b:p%2Fq+r@db/d%20r", [{"user": "a@b", "password": "p/q+r", "dbname": "d r", "host": "db"}]),
        ("postgresql://db?password=a+b&port=6543", [{"password": "a+b", "host": "db", "port": "6543"}]),
        ("postgresql://localhost/dr?host=/run/db", [{"dbname": "dr", "host": "/run/db"}]),
        ("postgresql+asyncpg://[::1]:1,b?ssl=true", [
            {"host": "[::1]", "port": "1", "sslmode": "require"}, {"host": "b", "sslmode": "require"},
        ]),
    ],
)  # fmt: skip
def test_a_urls_parts_mean_what_they_do_to_libpq(url, servers):
    assert [dict(parse_qsl(urlsplit(dsn).query)) for dsn in read_database_url(url).dsns] == servers
