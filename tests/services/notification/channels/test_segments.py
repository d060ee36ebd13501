import pytest
from hypothesis import given
from hypothesis import strategies as st

from peakcall_notification.channels.segments import count_segments


@pytest.mark.parametrize(
    ("text", "segments"),
    [
        ("a" * 160, 1),
        ("a" * 161, 2),
        ("é" * 306, 2),
        ("a" * 307, 3),
        ("€" * 81, 2),
        ("°" * 70, 1),
        ("°" + "a" * 134, 3),
    ],
)
def test_a_text_has_the_segments_of_its_alphabet(text, segments):
    assert count_segments(text) == segments


@given(st.text(max_size=400), st.text(max_size=400))
def test_a_longer_text_never_has_fewer_segments(text, more):
    assert 1 <= count_segments(text) <= count_segments(text + more)
