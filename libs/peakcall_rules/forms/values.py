"""Reading a cell's text as its column's value. One file has one decimal mark, and one order of day and month."""

import re
from collections.abc import Iterable
from datetime import UTC, date, datetime, timedelta, timezone
from decimal import Decimal
from zoneinfo import ZoneInfo

from peakcall_core.findings import quoted
from peakcall_meterdata.options import DecimalMark
from peakcall_meterdata.parsing.values.date_order import DateReader
from peakcall_meterdata.parsing.values.timestamps import EPOCH, read_moment, whole_minute
from peakcall_rules.basics.calendars import at_clock
from peakcall_rules.basics.fields import did_you_mean
from peakcall_rules.basics.reasons import as_key
from peakcall_rules.forms.columns import Column

_BLANKS = ("", "-", "--", "–", "\u2014", "n/a", "na", "#n/a", "null")
_YES, _NO = ("yes", "y", "true", "1", "x", "✓"), ("no", "n", "false", "0")
_WELL_FORMED: dict[DecimalMark, re.Pattern[str]] = {
    "point": re.compile(r"[+-]?(?=\.?\d)(\d*|[1-9]\d{0,2}(,\d{3})+)(\.\d*)?(e[+-]?\d\d?)?", re.ASCII),
    "comma": re.compile(r"[+-]?(?=,?\d)(\d*|[1-9]\d{0,2}(\.\d{3})+)(,\d*)?(e[+-]?\d\d?)?", re.ASCII),
}
_ROUNDED = re.compile(r"\d([.,]\d+)?[Ee]\+\d\d")
_DIGITS_AS_NUMBER = re.compile(r"(\d{5,})[.,]00?")
_SYMBOLS_AND_UNITS = re.compile(r"\$|usd|\s|['’]|(?:/|per)?\s?(?:[km]wh?|%|years?|yrs?|min(?:ute)?s?|sq\.? ?ft\.?)$")  # noqa: RUF001


def is_blank(column: Column, text: str) -> bool:
    says_none = text.lower() == "none" and column.kind != "text" and "none" not in column.choices
    return says_none or text.lower() in _BLANKS


def _bare_number(text: str) -> str:
    return re.sub(r"^\((.*)\)$", r"-\1", _SYMBOLS_AND_UNITS.sub("", text[:60].lower().replace("−", "-")))


def decimal_mark(numbers: Iterable[str]) -> DecimalMark | None:
    """Return the decimal mark that most of the unambiguous numbers have, or None if they do not decide it."""
    votes = 0
    for number in map(_bare_number, set(numbers)):
        if _WELL_FORMED["point"].fullmatch(number):
            votes += 1
        if _WELL_FORMED["comma"].fullmatch(number):
            votes -= 1
    if votes == 0:
        return None
    return "point" if votes > 0 else "comma"


class CellReader:
    def __init__(self, mark: DecimalMark | None, dates: DateReader, zone: ZoneInfo) -> None:
        self._mark, self._dates, self._zone = mark, dates, zone
        self._numbers: dict[tuple[str, str], Decimal] = {}

    def read(self, column: Column, text: str) -> object:
        """Return the cell's value, or raise a ValueError that names the cause."""
        match column.kind:
            case "number" | "integer":
                if (number := self._numbers.get((column.name, text))) is None:
                    number = self._numbers[column.name, text] = self._number(column, text)
                return number
            case "boolean" if text.lower() in (*_YES, *_NO):
                return text.lower() in _YES
            case "boolean":
                raise ValueError(f"{quoted(text)} is not yes or no.")
            case "choice":
                return _choice(column, text)
            case "list":
                return [item.strip() for item in re.split(r"[,;|\n]", text) if item.strip()]
            case "date" | "date-time":
                return self._time(column, text)
        if _ROUNDED.fullmatch(text):
            raise ValueError(f"{quoted(text)} is a number that a spreadsheet has rounded. Type it again, as text.")
        if digits := _DIGITS_AS_NUMBER.fullmatch(text):
            return digits[1]
        return " ".join(text.split()) if "\n" in text or "\t" in text else text

    def _number(self, column: Column, text: str) -> Decimal:
        if unit := column.other_unit(text):
            raise ValueError(f"{quoted(text)} is in {unit}, which is not this column's unit.")
        bare, mark = _bare_number(text), self._mark or "point"
        if len(text) > 60 or not _WELL_FORMED[mark].fullmatch(bare):
            with_mark = f" with a decimal {mark}" if re.search("[.,]", bare) else ""
            raise ValueError(f"{quoted(text)} is not a number{with_mark}.")
        if self._mark is None and "," in bare and column.kind == "number":
            raise ValueError(
                f"{quoted(text)} could hold a decimal comma. Leave out the comma, or set decimal to point or comma."
            )
        number = Decimal(bare.replace("," if mark == "point" else ".", "").replace(",", "."))
        if column.kind == "integer" and number != number.to_integral_value():
            raise ValueError(f"{quoted(text)} is not a whole number.")
        # A spreadsheet's sum can be 0.30000000000000004.
        return Decimal(f"{Decimal(f'{number:.15g}').normalize():f}")

    def _time(self, column: Column, text: str) -> date | datetime:
        try:
            moment = read_moment(text, True)
        except ValueError:
            moment = None
        if moment is None or moment.date is None:
            example = "2027-07-13" if column.kind == "date" else "2027-07-13 14:00"
            raise ValueError(f"{quoted(text)} is not a date like {example}.")
        day = EPOCH + timedelta(self._dates.day_of(moment, text))
        if column.kind == "date":
            return day
        local = at_clock(day, whole_minute(moment.second or 0, text) // 60, self._zone)
        if moment.offset is not None:
            return local.replace(tzinfo=timezone(timedelta(seconds=moment.offset)))
        if local.utcoffset() != local.replace(fold=1).utcoffset():
            raise ValueError(f"the clocks change at {quoted(text)}, so it needs its UTC offset.")
        return local.astimezone(UTC)


def _choice(column: Column, text: str) -> str:
    for choice in column.choices:
        initials = "".join(word[0] for word in choice.split("_")) if "_" in choice else None
        if as_key(text) in (as_key(choice), initials):
            return choice
    raise ValueError(f"{quoted(text)} is not allowed here. {did_you_mean(text[:60], column.choices)}")
