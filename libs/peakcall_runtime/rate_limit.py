"""How fast one participant's token may send requests to one process. The utility's own tokens have no limit."""

import time
from collections.abc import Callable, Hashable

from peakcall_runtime.problems import Problem

_BURST_SECONDS = 20


class RateLimit:
    """Each request costs a share of a second, and a caller may run up 20 seconds of debt."""

    def __init__(self, per_second: int, clock: Callable[[], float] = time.monotonic) -> None:
        self._per_second, self._clock = per_second, clock
        self._paid_until: dict[Hashable, float] = {}
        self._swept = clock()

    def count(self, caller: Hashable) -> None:
        """Count one request, or raise a 429 past the limit. A refused request costs nothing."""
        now = self._clock()
        if now - self._swept > _BURST_SECONDS:
            self._paid_until, self._swept = {key: at for key, at in self._paid_until.items() if at > now}, now
        until = max(self._paid_until.get(caller, now), now) + 1 / self._per_second
        if until - now > _BURST_SECONDS + 1e-6:
            limit = f"{self._per_second:,} a second, after a burst of {self._per_second * _BURST_SECONDS:,}"
            raise Problem(
                429, "too_many_requests", f"This token's requests are limited to {limit}. Repeat this one in a moment."
            )
        self._paid_until[caller] = until
