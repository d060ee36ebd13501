import pytest

from peakcall_notification.notices.replies import read_reply


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (" Yes. ", ("accepted", None)),
        ("no1234", ("declined", "1234")),
        ("1 1234", ("accepted", "1234")),
        ("1234", None),
        ("yes no", None),
        ("not yes", None),
        ("", None),
    ],
)
def test_a_reply_counts_only_if_it_is_plain(text, expected):
    assert read_reply(text) == expected
