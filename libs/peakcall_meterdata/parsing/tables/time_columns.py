"""Which of a table's columns say when a reading was, and which end of it they mark."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

from peakcall_core.findings import quoted
from peakcall_meterdata.errors import MeterFileError
from peakcall_meterdata.options import ReadOptions
from peakcall_meterdata.parsing.scan import StampSide
from peakcall_meterdata.parsing.tables import vocabulary as v
from peakcall_meterdata.parsing.tables.columns import TIME_ROLES, Column
from peakcall_meterdata.parsing.tables.time_headings import SECONDS_BY_SLOT_COUNT

TimePartKind = Literal["moment", "date", "clock", "hhmm", "count", "fraction", "year", "month", "day"]
_READING_WORDS = {
    "usage",
    "interval",
    "consumption",
    "trade",
    "trading",
    "operating",
    "opr",
    "delivery",
    "flow",
    "period",
}
_LENGTHS = {"duration", "length", "resolution", "granularity"}


@dataclass(frozen=True)
class TimePart:
    """One column's share of a time."""

    column: Column
    how: TimePartKind
    half: int | None = None
    """The half of a range that is meant: 0 for its start, and 1 for its end."""
    step: int = 0
    """The seconds in one unit, for a column that counts hours or intervals."""


@dataclass(frozen=True)
class StampColumns:
    """The columns that add up to one time, such as a date and an hour."""

    terms: tuple[TimePart, ...]
    side: StampSide

    @property
    def lead(self) -> Column:
        return self.terms[-1].column


@dataclass(frozen=True)
class TimeColumns:
    stamp: StampColumns
    end: StampColumns | None = None
    """The columns of the end, where `stamp` is the start and the table has both."""

    @property
    def columns(self) -> list[Column]:
        return list(dict.fromkeys(term.column for stamp in (self.stamp, self.end) if stamp for term in stamp.terms))


def is_duration(column: Column) -> bool:
    return column.role == "duration" if column.role else column.heading.has(_LENGTHS) and not column.heading.unit


def _side(column: Column) -> StampSide:
    return column.role if column.role in ("start", "end") else column.heading.side


def _merit(column: Column) -> tuple[bool, ...]:
    heading = column.heading
    is_plain = not heading.without(v.TIMES, v.STARTS, v.ENDS, {"local"})
    is_apt = is_plain or heading.has(_READING_WORDS) or _side(column) != "open"
    return column.role is not None, not heading.has(v.OTHER_DATES), is_apt, len(column.texts) > 1


def _best_column(columns: Sequence[Column], side: StampSide = "open") -> Column | None:
    def rank(column: Column) -> tuple[object, ...]:
        return (
            *_merit(column)[:2],
            _side(column) == side,
            _side(column) == "open",
            *_merit(column)[2:],
            len(column.texts),
        )

    best = max(columns, key=rank, default=None)
    for other in columns:
        if (
            best
            and rank(other) == rank(best)
            and other.moments != best.moments
            and not other.heading.has({"utc", "gmt"})
        ):
            cause = f"{quoted(best.name)} and {quoted(other.name)} could each be the reading's date."
            raise MeterFileError("column_unknown", f"{cause} Name it in the columns option (--column NAME=date).")
    return best


def _candidates(columns: Sequence[Column]) -> list[Column]:
    return [column for column in columns if column.role in (None, *TIME_ROLES) and not is_duration(column)]


def date_stamp(columns: Sequence[Column], side: StampSide = "start") -> StampColumns | None:
    """The columns that give the day alone: one date, or a year, a month and a day."""
    usable = _candidates(columns)
    dates = [column for column in usable if column.kind == "date"]
    year, month, day = (
        next((column for column in usable if column.heading.words == (word,) and column.texts), None)
        for word in ("year", "month", "day")
    )
    best = _best_column(dates, side)
    if year and month and day and day.whole_numbers and not (best and _merit(best)[1]):
        return StampColumns((TimePart(year, "year"), TimePart(month, "month"), TimePart(day, "day")), side)
    return StampColumns((TimePart(best, "date"),), side) if best else None


def clock_stamps(columns: Sequence[Column], options: ReadOptions) -> list[StampColumns]:
    """Every way in which the columns give a time of day, without its date."""
    stamps = []
    minute = next((c for c in columns if c.heading.words in (("minute",), ("min",)) and c.whole_numbers), None)
    for column in _candidates(columns):
        side, numbers, heading = _side(column), column.whole_numbers, column.heading
        if column.kind in ("clock", "clock_range"):
            is_range = column.kind == "clock_range"
            stamps.append(
                StampColumns((TimePart(column, "clock", 0 if is_range else None),), "start" if is_range else side)
            )
        elif not column.takes_numbers_as_times or (
            heading.has({"day", "date", "year", "month", "minute", "minutes"}) and not heading.has({"hour", "time"})
        ):
            continue
        elif (
            numbers
            and max(numbers) <= 2500
            and (max(numbers) > 300 or any(len(t) == 4 for t in column.texts if t.isdigit()))
        ):
            stamps.append(StampColumns((TimePart(column, "hhmm"),), side))
        elif numbers and heading.has({"hour", "hr", "he", "hb"}) and max(numbers) <= 25:
            shown: StampSide = "start" if min(numbers) == 0 else "end" if max(numbers) >= 24 else "open"
            minutes = (TimePart(minute, "count", step=60),) if minute else ()
            stamps.append(
                StampColumns(
                    (*minutes, TimePart(column, "count", step=3600)), shown if side == "open" and not minute else side
                )
            )
        elif len(numbers) > 1 and min(numbers) < 2 and max(numbers) <= 1500:
            step = SECONDS_BY_SLOT_COUNT.get(max(numbers) + 1 - min(numbers)) or (options.interval_minutes or 0) * 60
            if step:
                stamps.append(StampColumns((TimePart(column, "count", step=step),), "end" if min(numbers) else "start"))
        elif (
            column.kind == "number"
            and len(column.texts) > 1
            and all(text[:2] in ("0", "0.", "0,", "1") for text in column.texts)
        ):
            stamps.append(StampColumns((TimePart(column, "fraction"),), side))
    return stamps


def find_time_columns(columns: Sequence[Column], options: ReadOptions) -> TimeColumns | None:
    """The time columns of a table that has a time in each row, or else None."""
    stamps = []
    clocks = clock_stamps(columns, options)
    for clock in clocks:
        whole = _best_column(
            [column for column in _candidates(columns) if column.kind == "moment" and column.role == "date"]
        )
        date = StampColumns((TimePart(whole, "date"),), "open") if whole else date_stamp(columns, clock.side)
        if date:
            # If one date serves both ends, it is the start's date.
            is_own = clock.side != "end" or _side(date.lead) == "end" or all(stamp.side != "start" for stamp in clocks)
            stamps.append(StampColumns((*date.terms, *clock.terms) if is_own else clock.terms, clock.side))
    for column in _candidates(columns):
        is_midnight = column.kind == "date" and not stamps and any(moment.second == 0 for moment in column.moments)
        if column.kind == "range":
            stamps.append(StampColumns((TimePart(column, "moment", 0),), "start"))
        elif (column.kind == "moment" or is_midnight) and (column.role != "date" or not stamps):
            stamps.append(StampColumns((TimePart(column, "moment"),), _side(column)))
    fair = [
        stamp
        for stamp in stamps
        if _rank(stamp)[:2] == max(_rank(stamp)[:2] for stamp in stamps) or (stamp.side != "open" and _rank(stamp)[1])
    ]
    first = _best_stamp([stamp for stamp in fair if stamp.side != "end"])
    last = _best_stamp([stamp for stamp in fair if stamp.side == "end"])
    if first and first.terms[-1].half == 0:
        return TimeColumns(first, StampColumns((replace(first.terms[-1], half=1),), "end"))
    if first and last and last.terms[-1].how == "count" != first.terms[-1].how:
        return TimeColumns(first)
    if first and last and first.side == "start":
        return TimeColumns(first, last)
    only = last or first
    return TimeColumns(only) if only else None


def _rank(stamp: StampColumns) -> tuple[object, ...]:
    merits, lead = [_merit(term.column) for term in stamp.terms], stamp.lead
    is_absolute = lead.heading.has({"utc", "gmt"}) or any(moment.offset is not None for moment in lead.moments[:1])
    is_exact = stamp.terms[-1].how != "count"
    return (
        any(merit[0] for merit in merits),
        all(merit[1] for merit in merits),
        is_exact,
        stamp.side != "open",
        is_absolute,
        *_merit(lead)[2:],
        len(lead.texts),
    )


def _best_stamp(stamps: Sequence[StampColumns]) -> StampColumns | None:
    best = max(stamps, key=_rank, default=None)
    for other in stamps:
        if best and _rank(other) == _rank(best) and other.lead.moments != best.lead.moments and not _rank(best)[4]:
            cause = f"{quoted(best.lead.name)} and {quoted(other.lead.name)} could each be the reading's time."
            raise MeterFileError("column_unknown", f"{cause} Name it in the columns option (--column NAME=start).")
    return best
