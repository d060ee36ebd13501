"""Load that is simple enough to settle by hand."""

from datetime import UTC, date, datetime, timedelta
from functools import lru_cache
from math import ceil
from zoneinfo import ZoneInfo

NEW_YORK = ZoneInfo("America/New_York")


def local(day, clock, zone=NEW_YORK):
    hour, minute = map(int, clock.split(":"))
    day = date.fromisoformat(day) if isinstance(day, str) else day
    return datetime(day.year, day.month, day.day, tzinfo=zone) + timedelta(hours=hour, minutes=minute)


def rows(site, first, last, kw, minutes=15, zone=NEW_YORK):
    """`kw` is a number, or a function of a reading's local start; None from it leaves a gap."""
    for start, stamp in _starts(first, last, minutes, zone):
        value = kw(start) if callable(kw) else kw
        if value is not None:
            yield f"{site},{stamp},{value * minutes / 60!r}"


@lru_cache(32)
def _starts(first, last, minutes, zone):
    """Each interval's local start, with its text. Many tests use the same days."""
    begin, end = (local(day, clock, zone).astimezone(UTC) for day, clock in ((first, "0:00"), (last, "24:00")))
    step = timedelta(minutes=minutes)
    starts = ((begin + n * step).astimezone(zone) for n in range(ceil((end - begin) / step)))
    return [(start, start.isoformat()) for start in starts]


def csv(*sites):
    return "\n".join(["site,start,kwh", *(row for site in sites for row in site)]).encode() + b"\n"


def shedding(usual_kw, *drops):
    """Flat load, less each drop's kW between its start and end."""
    return lambda start: usual_kw - sum(kw for begins, ends, kw in drops if begins <= start < ends)
