"""Which of a site's meters add up to its load, and from when.

A channel is what settlement knows as a meter: one meter and those that replace it, under the first one's name.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Literal, NamedTuple

Role = Literal["adds", "replaces", "ignored"]


@dataclass(slots=True)
class MeterFacts:
    """What is known of one meter. Times of readings and of service are in seconds since 1970."""

    name: str
    role: Role | None = None
    """What staff have said of the meter."""
    replaces: str | None = None
    is_mapped: bool = False
    """A mapping names the meter, though staff have not said that it adds."""
    counted_before: bool = False
    """The meter was stored by a version in which every meter added."""
    in_service_from: int | None = None
    in_service_until: int | None = None
    first_seen_at: datetime | None = None
    """When its first readings became the site's. Withdrawing them does not change this."""
    first_upload: int | None = None
    first_start: int | None = None
    """None if the meter has no readings."""
    last_end: int = 0
    has_utility_readings: bool = False

    @property
    def first_seen(self) -> tuple[datetime, int] | None:
        """Meters that were first seen together have the same value."""
        return (self.first_seen_at, self.first_upload or 0) if self.first_seen_at else None


class Standing(NamedTuple):
    channel: str | None
    """The channel that takes the meter's readings. None if they do not count."""
    waits: bool = False


class Service(NamedTuple):
    """A channel's dates of service. None leaves that side open."""

    start: int | None
    end: int | None


def is_real(name: str) -> bool:
    """Weather, telemetry and estimates have names that start with a slash."""
    return not name.startswith("/")


def standings_of(meters: Collection[MeterFacts]) -> dict[str, Standing]:
    """Those first seen together add up, and so do those that are declared or mapped. Any other waits."""
    if len(meters) == 1 and all(meter.role is None for meter in meters):
        return {meter.name: Standing(meter.name) for meter in meters}
    by_name = {meter.name: meter for meter in meters}
    with_readings = [each for each in meters if is_real(each.name) and each.first_start and each.role != "ignored"]
    first_seen = min((meter.first_seen for meter in with_readings if meter.first_seen), default=None)
    first_start = min((each.first_start or 0 for each in with_readings if each.first_seen == first_seen), default=0)
    has_record = any(meter.has_utility_readings for meter in with_readings)

    def standing(meter: MeterFacts) -> Standing:
        if meter.role == "ignored":
            return Standing(None)
        if meter.role == "replaces":
            return Standing(replaced_by(meter.name, by_name)[-1])
        if meter.role == "adds" or meter.first_start is None or meter.first_seen == first_seen:
            return Standing(meter.name)
        # A participant cannot add a meter of its own to the utility's, since that would change the record.
        adds_by_mapping = meter.is_mapped and (meter.has_utility_readings or not has_record)
        if meter.counted_before:
            return Standing(meter.name, waits=not adds_by_mapping or meter.first_start > first_start)
        return Standing(meter.name) if adds_by_mapping else Standing(None, waits=True)

    return {meter.name: standing(meter) if is_real(meter.name) else Standing(meter.name) for meter in meters}


def replaced_by(name: str, meters: Mapping[str, MeterFacts]) -> list[str]:
    """The meter, then the one that it replaces, and so on."""
    chain = [name]
    while (earlier := meters[chain[-1]].replaces) is not None and earlier not in chain:
        chain.append(earlier)
    return chain


def channels_of(meters: Collection[MeterFacts], standings: Mapping[str, Standing]) -> dict[str, Service]:
    """The channels that have readings. One that was added to a site's earlier meters starts at its first reading."""
    members: dict[str, list[MeterFacts]] = {}
    for meter in meters:
        if (channel := standings[meter.name].channel) is not None and meter.first_start is not None:
            members.setdefault(channel, []).append(meter)
    starts = {channel: min(meter.first_start or 0 for meter in group) for channel, group in members.items()}
    earliest = min((start for channel, start in starts.items() if is_real(channel)), default=0)
    added = {each.name for each in meters if each.role == "adds" or (each.is_mapped and not each.counted_before)}
    channels = {}
    for channel, group in members.items():
        stated_starts = [meter.in_service_from for meter in group if meter.in_service_from is not None]
        stated_ends = [meter.in_service_until for meter in group if meter.in_service_until is not None]
        start = starts[channel] if channel in added and starts[channel] > earliest else None
        channels[channel] = Service(
            min(stated_starts) if len(stated_starts) == len(group) else start,
            max(stated_ends) if len(stated_ends) == len(group) else None,
        )
    return channels
