"""How fast notices to participants leave, and how often they do not."""

from collections.abc import Sequence
from typing import get_args

from prometheus_client import Counter, Gauge, Histogram

from peakcall_notification.notices.wording import Channel
from peakcall_notification.tables.notices import NoticeRow
from peakcall_runtime.delivery.worker import HANDED_OVER, DeliveryAttempt, Outcome

_LATENCY = Histogram(
    "peakcall_notice_latency_seconds",
    "From when a notice was due until its channel took it, with any retries.",
    ["channel"],
    buckets=(0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 120, 300, 600),
)
_ATTEMPTS = Counter("peakcall_notice_attempts", "Attempts to send a notice.", ["channel", "outcome"])
CHANNEL_UP = Gauge("peakcall_channel_up", "Whether the channel's provider is taking messages.", ["channel"])

# A series must have been scraped at zero, or its first rise is not seen as one.
for _channel in get_args(Channel):
    _LATENCY.labels(_channel)
    for _outcome in get_args(Outcome):
        _ATTEMPTS.labels(_channel, _outcome)


def count_attempts(attempts: Sequence[DeliveryAttempt[NoticeRow]]) -> None:
    for attempt in attempts:
        notice, outcome = attempt.row, attempt.result.outcome
        _ATTEMPTS.labels(notice.channel, outcome).inc()
        if outcome in HANDED_OVER and notice.first_due_at:
            _LATENCY.labels(notice.channel).observe(max((attempt.at - notice.first_due_at).total_seconds(), 0))
