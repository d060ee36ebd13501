"""The checks that need no running system."""

from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest
import trustme

from peakcall_runtime.checks.certificates import check_certificate_files
from peakcall_runtime.checks.clocks import Exchange, compare_clocks
from peakcall_runtime.checks.disks import judge_disk
from peakcall_runtime.checks.public_url import judge_public_url
from peakcall_runtime.config.settings import SiteSettings
from peakcall_runtime.disks.room import GIB, Disk, Room

NOW = datetime(2030, 6, 1, tzinfo=UTC)


@pytest.mark.parametrize(
    ("url", "statuses"),
    [
        ("https://dr.example.com", {"public_url": "ok"}),
        ("http://dr.example.com:8400/", {"public_url": "ok", "tls": "problem"}),
        ("http://127.0.0.1:8400", {"public_url": "problem", "tls": "warning"}),
        ("https://127.8.0.1", {"public_url": "problem"}),
        ("https://LOCALHOST.", {"public_url": "problem"}),
        ("https://dr.localhost", {"public_url": "problem"}),
        ("https://[::1]:8400", {"public_url": "problem"}),
        ("https://0.0.0.0", {"public_url": "problem"}),
        ("dr.example.com", {"public_url": "problem"}),
        ("https://dr.example.com:port", {"public_url": "problem"}),
    ],
)
def test_a_public_url_must_open_from_elsewhere_and_have_tls(url, statuses):
    assert {result.code: result.status for result in judge_public_url(url)} == statuses


@pytest.mark.parametrize(
    ("seconds", "status", "words"),
    [
        ((0, 20, 25, 40), "ok", "agree"),
        ((0, 2, 2, 0.1), "ok", "agree"),
        ((0, 3, 4, 1), "warning", "B is 3 s ahead of that of A"),
        ((0, -60, -55, 5), "problem", "B is 60 s behind that of A"),
    ],
)
def test_clocks_differ_only_by_what_a_slow_answer_cannot_explain(seconds, status, words):
    result = compare_clocks(Exchange(*(NOW + timedelta(seconds=each) for each in seconds)), "B", "A")
    assert (result.status, words in result.message) == (status, True)


@pytest.mark.parametrize(
    ("free_gib", "total_gib", "status"),
    [
        (1.9, 100, "problem"),
        (2.1, 100, "warning"),
        (16, 100, "ok"),
        (21, 4000, "ok"),
        (0.5, 1, "ok"),
        (0, 1, "problem"),
    ],
)
def test_a_disk_is_short_when_both_its_share_and_its_bytes_are_low(free_gib, total_gib, status):
    room = Room(Path("/data"), int(free_gib * GIB), total_gib * GIB)
    assert judge_disk(Disk("database", room.state(SiteSettings()), room)).status == status


@pytest.mark.parametrize(("days", "status"), [(22, "ok"), (20, "warning"), (6, "problem"), (-1, "problem")])
def test_a_chain_ends_with_its_first_certificate_and_authorities_with_their_last(tmp_path, days, status):
    authority, file = trustme.CA(), tmp_path / "both.pem"
    for each in (400, days):
        issued = authority.issue_cert("dr.example.com", not_after=NOW + timedelta(days=each))
        issued.cert_chain_pems[0].write_to_path(file, append=True)
    settings = SiteSettings.model_construct(tls_certificate=file, kafka_ca=file)
    assert [result.status for result in check_certificate_files(settings, NOW)] == [status, "ok"]


def test_a_certificate_that_was_removed_since_the_start_is_a_problem(tmp_path):
    [result] = check_certificate_files(SiteSettings.model_construct(vtn_certificate=tmp_path / "gone.pem"), NOW)
    assert (result.status, "PEAKCALL_VTN_CERTIFICATE" in result.message) == ("problem", True)
