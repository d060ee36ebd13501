"""What a sender can say about a file that leaves something open. What the file states wins."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from peakcall_core.findings import InputError, quoted
from peakcall_meterdata.ids import check_id

Unit = Literal["kW", "kWh", "Wh", "MWh", "W", "MW", "F", "C"]
Stamps = Literal["start", "end"]
DateOrder = Literal["mdy", "dmy", "ymd"]
DecimalMark = Literal["point", "comma"]
Clock = Literal["prevailing", "standard"]
Direction = Literal["import", "export", "net", "ignore"]
Role = Literal[
    "site", "meter", "start", "end", "date", "time", "duration", "timezone", "unit", "direction",
    "value", "import", "export", "net", "register", "ignore",
]  # fmt: skip


@dataclass(frozen=True)
class ReadOptions:
    """The options of one read. A zone, encoding, interval or site that cannot be used raises an `InputError`.

    An option added here is also a field of case files and of the API, whose `OptionFields` is built from this class.
    """

    timezone: str | None = None
    unit: Unit | None = None
    stamps: Stamps | None = None
    date_order: DateOrder | None = None
    decimal: DecimalMark | None = None
    interval_minutes: int | None = None
    encoding: str | None = None
    clock: Clock | None = None
    site: str | None = None
    """The site of a file that holds one meter. It replaces the name that the file gives."""
    columns: Mapping[str, Role] | None = None
    """Each column's role, by its heading or its number from 1. Unlike most options, a role overrules the file."""
    directions: Mapping[str, Direction] | None = None
    """What the codes in a direction column mean."""

    def __post_init__(self) -> None:
        if self.timezone is not None:
            zone_named(self.timezone)
        try:
            " ".encode(self.encoding or "utf-8")
        except (LookupError, ValueError):
            raise InputError(f"{quoted(self.encoding)} is not an encoding. Use a name like cp1251.") from None
        if self.interval_minutes is not None and (self.interval_minutes < 1 or 60 % self.interval_minutes):
            raise InputError(f"an interval of {self.interval_minutes} minutes does not divide an hour.")
        try:
            if self.site is not None:
                check_id(self.site)
        except ValueError as error:
            raise InputError(f"site: {error}") from None


def zone_named(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    # zoneinfo takes the name for a path, and then for a package, and lets the errors of both through.
    except (ZoneInfoNotFoundError, ValueError, OSError, TypeError, ImportError, RecursionError):
        raise InputError(f"{quoted(name)} is not a time zone. Use a name like America/New_York.") from None
