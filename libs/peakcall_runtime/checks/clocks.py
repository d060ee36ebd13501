"""Compares this machine's clock with another's, across a request."""

from dataclasses import dataclass
from datetime import datetime, timedelta

from peakcall_runtime.check_results import CheckResult, ok, problem, warning

_WARNING_SECONDS = 2
_PROBLEM_SECONDS = 10
"""A replica's lease on a notice lasts little longer, so with such clocks two replicas could send the same notice."""


@dataclass(frozen=True)
class Exchange:
    """`sent` and `received` are by the asker's clock, and `began` and `ended` by the answerer's."""

    sent: datetime
    began: datetime
    ended: datetime
    received: datetime

    @property
    def answerer_ahead(self) -> timedelta:
        """The smallest difference that explains the four instants, so that a slow answer is not taken for one."""
        if self.ended > self.received:
            return self.ended - self.received
        return min(self.began - self.sent, timedelta())


def compare_clocks(exchange: Exchange, answerer: str, asker: str) -> CheckResult:
    seconds = exchange.answerer_ahead.total_seconds()
    if abs(seconds) < _WARNING_SECONDS:
        return ok("clock", f"The clocks agree within {_WARNING_SECONDS} s.")
    side = "ahead of" if seconds > 0 else "behind"
    message = f"The clock of {answerer} is {abs(seconds):,.0f} s {side} that of {asker}."
    fix = "Run a time service, such as chrony, on both machines. Deadlines and the proof of notice rest on the clock."
    return (problem if abs(seconds) >= _PROBLEM_SECONDS else warning)("clock", message, fix)
