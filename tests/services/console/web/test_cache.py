import asyncio

import pytest

from peakcall_console.web.cache import AnswerCache


def answers(seconds, *outcomes):
    """Asks a cache once for each outcome. A fetch takes the next outcome, and raises it if it is an error."""
    cache, remaining = AnswerCache(), iter(outcomes)

    async def fetch():
        outcome = next(remaining)
        if isinstance(outcome, Exception):
            raise outcome
        return outcome

    async def ask():
        return [await cache.get("key", seconds, fetch) for _ in outcomes]

    return asyncio.run(ask())


def test_a_fresh_answer_is_shared():
    assert answers(60, "first", "second") == ["first", "first"]


def test_an_old_answer_is_fetched_again():
    assert answers(-1, "first", "second") == ["first", "second"]


def test_the_last_answer_is_given_when_a_new_fetch_fails():
    assert answers(-1, "first", OSError(), "third") == ["first", "first", "third"]


def test_a_failure_with_no_earlier_answer_is_raised():
    with pytest.raises(OSError, match="down"):
        answers(60, OSError("down"))
