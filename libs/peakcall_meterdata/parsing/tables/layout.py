"""What each of a table's columns is for."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from peakcall_core.findings import quoted
from peakcall_meterdata.accounts import is_unique_label
from peakcall_meterdata.errors import NoTableError
from peakcall_meterdata.options import ReadOptions
from peakcall_meterdata.parsing.tables import vocabulary as v
from peakcall_meterdata.parsing.tables.columns import Column
from peakcall_meterdata.parsing.tables.labels import LabelPurpose, purpose_of
from peakcall_meterdata.parsing.tables.quantities import Quantity, find_quantities, find_temperature, quantity_of
from peakcall_meterdata.parsing.tables.time_cells import seconds_in, zone_of_cell
from peakcall_meterdata.parsing.tables.time_columns import (
    StampColumns,
    TimeColumns,
    clock_stamps,
    date_stamp,
    find_time_columns,
    is_duration,
)
from peakcall_meterdata.parsing.tables.time_headings import SECONDS_BY_SLOT_COUNT, slots_in
from peakcall_meterdata.parsing.values.timestamps import is_dated, moment_or_none

OWN_SITE_HEADINGS = (("site",), ("site", "id"))
"""A column with one of these headings holds peakcall's own ids of sites."""
_LEAST_DATED_HEADINGS = 4


@dataclass(frozen=True)
class Layout:
    columns: Sequence[Column]
    timing: TimeColumns | None
    """The columns that give each row's time, or None where the headings are whole times."""
    quantities: Sequence[Quantity]
    site: Column | None
    meter: Column | None
    labels: dict[Column, LabelPurpose]
    duration: Column | None
    zone: Column | None
    account: Column | None = None
    """The column that tells apart customers whose meters have the same label."""

    @property
    def shape(self) -> str:
        first = self.quantities[0]
        if first.slot:
            return "a row for each day"
        if first.moment:
            return "a column for each day" if self.timing else "a row for each meter"
        return "a column for each meter" if first.meter else "a row for each reading"

    @property
    def roles(self) -> dict[Column, str]:
        roles: dict[Column | None, str] = {
            self.site: "site",
            self.meter: "meter",
            self.duration: "duration",
            self.zone: "timezone",
        }
        for stamp in filter(None, (self.timing.end, self.timing.stamp) if self.timing else ()):
            roles |= {
                term.column: stamp.side if term.how not in ("date", "year", "month", "day") else "date"
                for term in stamp.terms
            }
        roles |= {column: "time" for column, role in roles.items() if role == "open"} | self.labels
        for quantity in self.quantities:
            direction = "value" if quantity.direction is None else ("import", "export", "net")[quantity.direction]
            roles[quantity.column] = "register" if quantity.is_register else direction
        return {column: roles.get(column, "ignore") for column in self.columns}


def find_layout(columns: Sequence[Column], options: ReadOptions, weather: bool) -> Layout:
    timing, quantities = _wide_layout(columns, options) or (find_time_columns(columns, options), [])
    if timing is None and not quantities:
        cause = "the table has no times of day. Its rows or its headings must give each interval's date and time."
        raise NoTableError("missing_column", cause)
    used = {*(timing.columns if timing else ()), *(quantity.column for quantity in quantities)}
    rest = [column for column in columns if column not in used and column.role != "ignore"]
    duration = next((column for column in rest if _holds_lengths(column)), None)
    zone = next((column for column in rest if _holds_zones(column)), None)
    site, meter = _named_id(rest, "site"), _named_id(rest, "meter")
    rest = [column for column in rest if column not in (duration, zone, site, meter)]
    labels = {
        column: purpose for column in rest if not weather and (purpose := purpose_of(column, options.directions or {}))
    }
    rest = [column for column in rest if column not in labels]
    if not (site or meter):
        site = _unnamed_id(rest, timing)
    rest = [column for column in rest if column is not site]
    quantities = quantities or (find_temperature(rest) if weather else find_quantities(rest, bool(site or meter)))
    if not quantities:
        wanted, example = ("temperatures", "temperature_f") if weather else ("energy or power", "kwh")
        headings = quoted(", ".join(column.name for column in columns))
        cause = f"no column of {headings} holds {wanted}."
        advice = f"Head it {example}, or set the columns option (--column NAME=value)."
        raise NoTableError("missing_column", f"{cause} {advice}")
    return Layout(columns, timing, quantities, site, meter, labels, duration, zone, _account(columns, site or meter))


def _wide_layout(columns: Sequence[Column], options: ReadOptions) -> tuple[TimeColumns | None, list[Quantity]] | None:
    """The time columns and the quantities of a table whose headings hold some of the time, or else None."""
    numeric = [column for column in columns if column.kind in ("number", "empty") and column.role != "ignore"]
    dated = [column for column in numeric if is_dated(column.heading.text)]
    if len(dated) >= _LEAST_DATED_HEADINGS or (
        dated and not any(column.kind in ("date", "moment") for column in columns)
    ):
        has_times = any(moment.second for column in dated if (moment := moment_or_none(column.heading.text)))
        clocks = [] if has_times else clock_stamps(columns, options)
        ends = next((stamp for stamp in clocks[1:] if stamp.side == "end" and clocks[0].side == "start"), None)
        if clocks and clocks[0].terms[-1].half == 0:
            ends = StampColumns((replace(clocks[0].terms[-1], half=1),), "end")
        if has_times or clocks:
            timing = TimeColumns(clocks[0], ends) if clocks else None
            return timing, [Quantity(column, None, None, moment=column.heading.text) for column in dated]
    date = date_stamp(columns)
    if date is None:
        return None
    headings = [column.heading.text if column.kind != "text" or column.heading.words else "" for column in columns]
    if not any(headings):
        last = [column.at for column in columns if column.at > date.lead.at and column.kind in ("number", "empty")]
        headings = [
            str(last.index(column.at) + 1) if column.at in last and len(last) in SECONDS_BY_SLOT_COUNT else ""
            for column in columns
        ]
    slots = slots_in(headings)
    has_clock = any(
        stamp.terms[-1].how == "clock" and len(stamp.lead.texts) > 2 for stamp in clock_stamps(columns, options)
    )
    if not slots or (has_clock and ":" not in headings[min(slots)]):
        return None
    chosen = [column for column in columns if column.at in slots and column.role != "ignore"]
    return TimeColumns(date), [
        replace(quantity_of(column), slot=slots[column.at], is_register=False) for column in chosen
    ]


def _holds_lengths(column: Column) -> bool:
    may_be = (
        column.heading.has({"interval", "minutes"}) and len(column.texts) == 1 and not column.heading.is_about_energy
    )
    try:
        seconds = [seconds_in(column, text) for text in column.texts[:20]] if is_duration(column) or may_be else []
    except ValueError:
        return column.role == "duration"
    return bool(seconds) and (is_duration(column) or (seconds[0] in SECONDS_BY_SLOT_COUNT.values() and seconds[0] > 60))


def _holds_zones(column: Column) -> bool:
    if column.role or not column.heading.has({"timezone", "zone", "offset"}):
        return column.role == "timezone"
    try:
        return all(map(zone_of_cell, column.texts[:20])) and bool(column.texts)
    except ValueError:
        return False


def _named_id(columns: Sequence[Column], role: str) -> Column | None:
    def rank(column: Column) -> tuple[int, ...]:
        words = column.heading.words
        narrowness = min((v.SITES.index(word) for word in words if word in v.SITES), default=len(v.SITES))
        return "name" in words, (narrowness if role == "site" else 0), "number" not in words, "uid" in words

    def fits(heading: v.Phrase) -> bool:
        is_id = not heading.unit and not heading.without(v.ID_WORDS, v.METERS, set(v.SITES))
        is_site = heading.has(set(v.SITES)) or heading.words in (("id",), ("name",))
        return is_id and (heading.has(v.METERS) if role == "meter" else is_site and not heading.has(v.METERS))

    def holds_ids(column: Column) -> bool:
        is_own = column.heading.words[0] == role and column.heading.words[1:] in ((), ("id",))
        is_fractional = column.kind == "number" and all("." in text and "E+" not in text for text in column.texts[:9])
        return is_own or (
            (bool(column.texts) and not is_fractional and not column.heading.has({"usage"}))
            or column.heading.has({"point"})
        )

    named = [
        column
        for column in columns
        if not column.role and fits(column.heading) and holds_ids(column) and not _is_row_id(column)
    ]
    return next((column for column in columns if column.role == role), min(named, key=rank, default=None))


def _account(columns: Sequence[Column], label: Column | None) -> Column | None:
    """A column of peakcall's own site ids needs no account, and neither does one of a utility's ids."""
    if label is None or label.heading.words in OWN_SITE_HEADINGS or all(map(is_unique_label, label.texts)):
        return None
    accounts = [
        column
        for column in columns
        if column is not label
        and not column.role
        and column.heading.has(v.ACCOUNTS)
        and not column.heading.unit
        and not column.heading.without(v.ID_WORDS - {"name", "usage"}, set(v.SITES))
    ]
    return min(accounts, key=lambda column: column.heading.has({"customer"}), default=None)


def _is_row_id(column: Column) -> bool:
    return column.heading.words == ("id",) and len(column.texts) == len(column.cells) > 3


def _unnamed_id(columns: Sequence[Column], timing: TimeColumns | None) -> Column | None:
    """A column that tells apart rows of the same time; or, with no headings, a column that is before the time."""
    row_times = list(zip(*(time_column.cells for time_column in timing.columns), strict=True)) if timing else []
    first = min(time_column.at for time_column in timing.columns) if timing else len(columns) + 1
    for column in columns:
        is_wordy = column.kind == "text" or (column.at < first and all(text.isdigit() for text in column.texts))
        if (
            column.role
            or not column.texts
            or not is_wordy
            or column.heading.is_about_energy
            or column.heading.has(v.NOT_ENERGY)
        ):
            continue
        if not timing or (not column.heading.words and column.at < first and len(column.texts) < len(column.cells)):
            return column
        repeats = len(row_times) - len(set(row_times))
        if (
            repeats > len(row_times) // 4
            and len(set(zip(column.cells, row_times, strict=True))) > len(row_times) - repeats // 4 - 1
        ):
            return column
    return None
