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
    f"{letter}{kind}t": hours + saving
    for letter, _, hours in _REGIONS.values()
    for kind, saving in (("s", 0), ("d", 1))
}
_OFFSET = re.compile(r"([a-z]{0,4}) ?(?:([+-])(\d\d?):?(\d\d)?)?")


def offset_named(text: str) -> int | None:
    """The seconds east of UTC that a text such as EDT, -04:00 or UTC-5 names."""
    match = _OFFSET.fullmatch(text.lower())
    if not text or match is None or match[1] not in _HOURS:
        return None
    if not match[2]:
        return _HOURS[match[1]] * 3600
    hours, minutes = int(match[3]), int(match[4] or 0)
    if hours > 14 or minutes % 15 or minutes >= 60:
        return None
    seconds = hours * 3600 + minutes * 60
    return -seconds if match[2] == "-" else seconds


def fixed_zone(offset: int) -> tzinfo:
    return timezone(timedelta(seconds=offset))


def zone_in(text: str, *, keeps_standard: bool = True) -> tzinfo | None:
    """The zone that a heading or a title names. EST is taken at its word, and EDT as the region's clocks."""
    for name in re.findall(r"[A-Z][A-Za-z]+(?:/[A-Z][\w+-]+)+", text[:200]):
        with suppress(ValueError):
            return zone_named(name)
    text = text[:200].lower().replace("_", " ")
    for region, (letter, name, hours) in _REGIONS.items():
        match = re.search(rf"\b(?:{region}( standard)?|{letter}(?:(s)|[dp]?)t)\b", text)
        if match and not re.search("europe|austral|africa", text):
            return fixed_zone(hours * 3600) if any(match.groups()) and keeps_standard else zone_named(name)
    match = re.search(r"\b(?:(?:utc|gmt)(?: ?[+-]\d\d?(?::?\d\d)?)?|aest)\b|(?<![\w:])[+-]\d\d:?\d\d\b", text)
    offset = offset_named(match[0]) if match else None
    return None if offset is None else fixed_zone(offset)


@dataclass(frozen=True)
class ClockChanges:
    """A zone's clock changes. Times are seconds since 1970 on its own clocks."""

    first: Ints
    last: Ints
    """The times from `first` and before `last` are skipped, or come twice."""
    offsets: Ints
    """The UTC offset before each change, and after the last."""
    standard: Ints
    """The same offsets, without daylight saving."""

    @property
    def shifts(self) -> Ints:
        """The seconds by which each change moves the clocks, positive in spring."""
        return np.diff(self.offsets)

    def between(self, earliest: int, latest: int) -> list[tuple[int, int, int]]:
        """The `first`, `last` and shift of each change within two days of these times."""
        near = slice(*np.searchsorted(self.first, [earliest - 2 * DAY_SECONDS, latest + 2 * DAY_SECONDS]))
        return list(zip(self.first[near].tolist(), self.last[near].tolist(), self.shifts[near].tolist(), strict=True))


@cache
def clock_changes_of(zone: tzinfo) -> ClockChanges:
    """Find the changes by sampling each week and bisecting, since zoneinfo does not list them."""

    def offset(instant: int) -> int:
        return int((datetime.fromtimestamp(instant, zone).utcoffset() or timedelta()).total_seconds())

    begin, end = (int(datetime(year, 1, 1, tzinfo=UTC).timestamp()) for year in (YEARS[0] - 1, YEARS[-1] + 2))
    instants = [begin]
    weeks = [] if isinstance(zone, timezone) else [(at, offset(at)) for at in range(begin, end, 7 * DAY_SECONDS)]
    for (low, before), (high, after) in pairwise(weeks):
        while before != after and high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if offset(middle) == before else (low, middle)
        if before != after:
            instants.append(high)
    offsets = np.array([offset(at) for at in instants])
    saving = [max((datetime.fromtimestamp(at, zone).dst() or timedelta()).total_seconds(), 0) for at in instants]
    at, sides = np.array(instants[1:], dtype=np.int64), np.array([offsets[:-1], offsets[1:]])
    return ClockChanges(
        at + sides.min(axis=0), at + sides.max(axis=0), offsets, offsets - np.array(saving, dtype=np.int64)
    )
