"""Time zones as files name them, and their clock changes as arrays."""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import cache
from itertools import pairwise

import numpy as np

from peakcall_meterdata.limits import YEARS
from peakcall_meterdata.options import zone_named
from peakcall_meterdata.series.arrays import Ints
from peakcall_meterdata.series.days import DAY_SECONDS

_REGIONS = {
    "eastern": ("e", "America/New_York", -5),
    "central": ("c", "America/Chicago", -6),
    "mountain": ("m", "America/Denver", -7),
    "pacific": ("p", "America/Los_Angeles", -8),
    "alaska": ("ak", "America/Anchorage", -9),
    "hawaii": ("h", "Pacific/Honolulu", -10),
}
_HOURS = {"": 0, "z": 0, "utc": 0, "gmt": 0, "bst": 1, "cet": 1, "cest": 2, "aest": 10, "aedt": 11} | {
    f"{letter}{kind}t": hours + (kind == "d") for letter, _, hours in _REGIONS.values() for kind in "sd"
}
_OFFSET = re.compile(r"([a-z]{0,4}) ?(?:([+-])(\d\d?):?(\d\d)?)?")


def offset_named(text: str) -> int | None:
    """Seconds east of UTC, from the likes of EDT, -04:00 and UTC-5."""
    found = _OFFSET.fullmatch(text.lower())
    if not text or found is None or found[1] not in _HOURS:
        return None
    if not found[2]:
        return _HOURS[found[1]] * 3600
    hours, minutes = int(found[3]), int(found[4] or 0)
    return (
        int(f"{found[2]}1") * (hours * 3600 + minutes * 60)
        if hours <= 14 and minutes % 15 == 0 and minutes < 60
        else None
    )


def fixed_zone(offset: int) -> tzinfo:
    return timezone(timedelta(seconds=offset))


def zone_in(text: str, *, keeps_standard: bool = True) -> tzinfo | None:
    """The zone that a heading or a title names. EST is taken at its word, and EDT as the region's clocks."""
    for name in re.findall(r"[A-Z][A-Za-z]+(?:/[A-Z][\w+-]+)+", text[:200]):
        with suppress(ValueError):
            return zone_named(name)
    text = text[:200].lower().replace("_", " ")
    for region, (letter, name, hours) in _REGIONS.items():
        found = re.search(rf"\b(?:{region}( standard)?|{letter}(?:(s)|[dp]?)t)\b", text)
        if found and not re.search("europe|austral|africa", text):
            return fixed_zone(hours * 3600) if any(found.groups()) and keeps_standard else zone_named(name)
    found = re.search(r"\b(?:(?:utc|gmt)(?: ?[+-]\d\d?(?::?\d\d)?)?|aest)\b|(?<![\w:])[+-]\d\d:?\d\d\b", text)
    offset = offset_named(found[0]) if found else None
    return None if offset is None else fixed_zone(offset)


@dataclass(frozen=True)
class ClockChanges:
    """A zone's clock changes. Times are seconds since 1970 on its own clocks."""

    first: Ints
    last: Ints
    """The times from `first` and before `last` are skipped, or come twice."""
    offsets: Ints
    """Before each change, and after the last."""
    standard: Ints

    @property
    def shifts(self) -> Ints:
        """Positive in spring."""
        return np.diff(self.offsets)

    def between(self, earliest: int, latest: int) -> list[tuple[int, int, int]]:
        """Each one's first, last and shift, for those within two days of these times."""
        some = slice(*np.searchsorted(self.first, [earliest - 2 * DAY_SECONDS, latest + 2 * DAY_SECONDS]))
        return list(zip(self.first[some].tolist(), self.last[some].tolist(), self.shifts[some].tolist(), strict=True))


@cache
def clock_changes_of(zone: tzinfo) -> ClockChanges:
    def offset(instant: int) -> int:
        return int((datetime.fromtimestamp(instant, zone).utcoffset() or timedelta()).total_seconds())

    begin, end = (int(datetime(year, 1, 1, tzinfo=UTC).timestamp()) for year in (YEARS[0] - 1, YEARS[-1] + 2))
    instants = [begin]
    weeks = [] if isinstance(zone, timezone) else [(at, offset(at)) for at in range(begin, end, 7 * DAY_SECONDS)]
    for (low, before), (high, after) in pairwise(weeks):
        while before != after and high - low > 1:
            low, high = (middle, high) if offset(middle := (low + high) // 2) == before else (low, middle)
        instants += [high] * (before != after)
    offsets = np.array([offset(at) for at in instants])
    saving = [max((datetime.fromtimestamp(at, zone).dst() or timedelta()).total_seconds(), 0) for at in instants]
    at, sides = np.array(instants[1:], dtype=np.int64), np.array([offsets[:-1], offsets[1:]])
    return ClockChanges(
        at + sides.min(axis=0), at + sides.max(axis=0), offsets, offsets - np.array(saving, dtype=np.int64)
    )
