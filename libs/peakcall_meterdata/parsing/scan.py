"""What the first pass over a file gathers, whatever its format: readings as it stamps them, and how it was read."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from peakcall_core.findings import storable
from peakcall_meterdata import limits
from peakcall_meterdata.accounts import AccountMeter, is_unique_label
from peakcall_meterdata.ids import as_id
from peakcall_meterdata.options import ReadOptions
from peakcall_meterdata.parsing.channel_numbers import ENERGY, POWER
from peakcall_meterdata.parsing.notes import Notes
from peakcall_meterdata.parsing.spool import Spool
from peakcall_meterdata.parsing.values.clock_changes import FileClocks
from peakcall_meterdata.parsing.values.date_order import DateReader
from peakcall_meterdata.parsing.values.numbers import NumberReader
from peakcall_meterdata.series.arrays import Floats, Ints
from peakcall_meterdata.series.days import ALL_SITES, TEMPERATURE_METER, Meter

UNITS = {
    "kWh": (ENERGY, 1.0),
    "Wh": (ENERGY, 0.001),
    "MWh": (ENERGY, 1000.0),
    "kW": (POWER, 1.0),
    "W": (POWER, 0.001),
    "MW": (POWER, 1000.0),
}
"""Each unit's form, and the factor that converts it to kWh or kW."""
StampSide = Literal["start", "end", "open"]
"""The end of a reading that its time marks. It is "open" while nothing has said which."""
_MOST_REPORTED = 20


@dataclass(frozen=True)
class Origin:
    """The file or sheet and the column that readings came from, for errors to name."""

    part: str
    column: str
    side: StampSide


@dataclass
class Understood:
    """How one table, or one Green Button feed, was read."""

    part: str | None
    format: str
    layout: str
    columns: dict[str, str]
    """What each column was taken for. For Green Button, the keys are the reading types."""
    unit: str
    stamps: str
    timezone: str
    header_line: int | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    other_rows: int = 0
    """The count of titles, totals and notes, which are not readings."""


@dataclass
class Scan:
    options: ReadOptions
    weather: bool
    dates: DateReader
    numbers: NumberReader
    notes: Notes = field(default_factory=Notes)
    meters: dict[Meter, int] = field(default_factory=dict)
    unnamed: set[Meter] = field(default_factory=set)
    """The meters that have only the name of their file or sheet."""
    origins: dict[Origin, int] = field(default_factory=dict)
    understood: list[Understood] = field(default_factory=list)
    tables: int = 0
    other_rows: int = 0
    accounts: dict[Meter, AccountMeter] = field(default_factory=dict)
    """The meters whose label is not unique by itself, and for which the file gives an account."""

    def __post_init__(self) -> None:
        self.clocks = FileClocks(self.options.clock, self.notes)
        self.spool = Spool([np.int8, np.int32, np.int16, np.int32, np.float64, np.uint32, np.int32])

    def meter(self, site: str, name: str = "", account: str | None = None) -> int:
        """The meter's number in this scan. A new meter gets the next one, as does a label under a second account."""
        meter = Meter(site, TEMPERATURE_METER if self.weather else name)
        if account and not self.weather and not is_unique_label(meter.id):
            owned = AccountMeter(meter, account)
            if self.accounts.setdefault(meter, owned) != owned:
                meter = owned.qualified
                self.accounts[meter] = owned
        number = self.meters.setdefault(meter, len(self.meters))
        if number >= limits.METERS:
            raise limits.too_many_meters()
        return number

    def unnamed_meter(self, name: str) -> int:
        if self.options.site or self.weather:
            return self.meter(self.options.site or ALL_SITES)
        self.unnamed.add(Meter(as_id(name)))
        return self.meter(as_id(name))

    def origin(self, part: str, column: str, side: StampSide) -> int:
        return self.origins.setdefault(Origin(part, column, side), len(self.origins))

    def report(self, understood: Understood) -> Understood:
        """Record how a table was read. Like tables are reported once, so this may return an earlier record."""
        self.tables += 1
        understood.part = understood.part and storable(understood.part)
        understood.columns = {storable(name): storable(role) for name, role in understood.columns.items()}
        if self.tables > limits.TABLES:
            raise limits.too_large(f"the file has more than {limits.TABLES:,} tables")
        for earlier in self.understood:
            if (earlier.part, earlier.columns, earlier.unit) == (understood.part, understood.columns, understood.unit):
                return earlier
        if len(self.understood) < _MOST_REPORTED:
            self.understood.append(understood)
        return understood

    def count_other_rows(self, count: int) -> None:
        self.other_rows += count
        if self.other_rows > limits.OTHER_ROWS:
            raise limits.too_large(f"the file has more than {limits.OTHER_ROWS:,} rows that are not readings")

    def add(
        self,
        meter: Ints,
        channel: Ints | int,
        wall: Ints,
        zone: Ints | int,
        seconds: Ints | int,
        value: Floats,
        line: Ints,
        origin: Ints | int,
    ) -> None:
        """Add readings in kWh or kW. `wall` is on the zone's clocks, and `seconds` is 0 where the file does not say."""
        self.spool.add(meter, channel, wall // 60, zone, seconds, value, line, origin)
