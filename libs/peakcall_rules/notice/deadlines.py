"""The last moment at which an event's notice, or its confirmation, is still in time."""

from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

from peakcall_rules.basics.calendars import ONE_DAY, at_clock


def notice_deadline(
    start: datetime, zone: ZoneInfo, notice_minutes: float | None, day_before_at: int | None
) -> datetime | None:
    """Return the deadline for an event's first notice, or None if the event needs no notice.

    A program gives either a lead time, or a clock time on the day before, in minutes since local midnight.
    """
    if day_before_at is not None:
        return at_clock(start.astimezone(zone).date() - ONE_DAY, day_before_at, zone)
    if notice_minutes is not None:
        return minutes_before(start, notice_minutes, zone)
    return None


def minutes_before(moment: datetime, minutes: float, zone: ZoneInfo) -> datetime:
    """Count back in elapsed time, even across a clock change. Python's own subtraction follows the wall clock."""
    return datetime.fromtimestamp(moment.timestamp() - timedelta(minutes=minutes).total_seconds(), zone)
