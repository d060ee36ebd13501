import pytest

from peakcall_cli.stack.postgres import describe_external, find_postgres
from peakcall_core.findings import InputError


def fake_build(folder, version):
    folder.mkdir()
    (folder / "postgres").write_text(f"#!/bin/sh\necho 'postgres (PostgreSQL) {version}'\n")
    (folder / "postgres").chmod(0o755)
    return folder


def test_the_chosen_build_is_used_and_described(tmp_path):
    chosen = fake_build(tmp_path / "bin", "17.2 (Debian 17.2-1)")
    assert str(find_postgres(tmp_path / "postgres", chosen)) == f"PostgreSQL 17.2, in {chosen}"


@pytest.mark.parametrize(
    ("version", "made_by", "cause"),
    [(None, None, "holds no `postgres` that runs"), ("14.9", None, "version 15 or later"), ("17.2", 16, "version 16")],
)
def test_a_chosen_build_that_will_not_do_is_refused_and_not_replaced(tmp_path, version, made_by, cause):
    if version:
        fake_build(tmp_path / "bin", version)
    if made_by:
        (tmp_path / "postgres" / "data").mkdir(parents=True)
        (tmp_path / "postgres" / "data" / "PG_VERSION").write_text(f"{made_by}\n")
    with pytest.raises(InputError, match=f"PEAKCALL_POSTGRES_BIN_DIR: .*{cause}"):
        find_postgres(tmp_path / "postgres", tmp_path / "bin")


@pytest.mark.parametrize(
    ("url", "place"),
    [
        ("postgresql://me:hunter2@db.example.com:5433/dr", " at db.example.com:5433/dr"),
        ("postgresql://db.example.com/dr?password=hunter2", " at db.example.com/dr"),
        ("postgresql://db.example.com/dr?password=hun@ter2", ""),
        ("postgresql://me:hun/ter2@db.example.com/dr", ""),
        ("postgresql://me:12?34@db.example.com/dr", ""),
        ("password=hunter2", ""),
    ],
)
def test_an_external_server_is_described_without_its_password(url, place):
    assert describe_external(url) == f"the external PostgreSQL{place} (PEAKCALL_DATABASE_URL)"
