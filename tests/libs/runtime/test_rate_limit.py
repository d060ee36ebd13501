from hypothesis import given
from hypothesis import strategies as st

from peakcall_runtime.problems import Problem
from peakcall_runtime.rate_limit import RateLimit


def taken(per_second, requests):
    """`requests` are each a time and a caller."""
    now, passed = 0, []
    limit = RateLimit(per_second, lambda: now)
    for now, caller in requests:
        try:
            limit.count(caller)
            passed.append((now, caller))
        except Problem:
            pass
    return passed


def test_a_burst_of_20_seconds_passes_and_then_the_steady_rate():
    requests = [(0, "a")] * 150 + [(0, "b")] + [(1, "a")] * 9 + [(60, "a")] * 150
    assert taken(5, requests) == [(0, "a")] * 100 + [(0, "b")] + [(1, "a")] * 5 + [(60, "a")] * 100


@given(st.integers(1, 4), st.lists(st.tuples(st.integers(0, 90), st.integers(1, 60)), max_size=12))
def test_no_span_of_time_gets_more_than_its_share_and_a_burst(per_second, bursts):
    times = [at for at, _ in taken(per_second, [(at, "a") for at, size in sorted(bursts) for _ in range(size)])]
    for first in set(times):
        for last in (each for each in set(times) if each >= first):
            assert sum(first <= at <= last for at in times) <= per_second * (last - first + 20)
