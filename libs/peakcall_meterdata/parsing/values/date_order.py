"""Whether a file's dates have the month or the day first. One file has one order."""

from collections.abc import Iterable
from datetime import date

from peakcall_core.findings import quoted
from peakcall_meterdata.errors import MeterFileError, ReadAgain
from peakcall_meterdata.limits import YEARS
from peakcall_meterdata.options import DateOrder
from peakcall_meterdata.parsing.notes import Notes
from peakcall_meterdata.parsing.values.timestamps import EPOCH, Moment, full_year

_Numbers = tuple[int, int, int]
_ORDER_NAMES = {"mdy": "month first", "dmy": "day first", "ymd": "year first"}


def _day(numbers: _Numbers, order: DateOrder) -> int | None:
    year, month, day = (numbers[order.index(letter)] for letter in "ymd")
    try:
        return (date(full_year(year), month, day) - EPOCH).days if full_year(year) in YEARS else None
    except ValueError:
        return None


class DateReader:
    def __init__(self, option: DateOrder | None) -> None:
        self._option = option
        self.order: DateOrder = option or "mdy"
        self._seen: dict[_Numbers, str] = {}
        self._in_titles: set[_Numbers] = set()
        self._is_settled = False
        self.place: tuple[int, str] | None = None
        """The line and column of the first date whose order is open."""

    @property
    def matters(self) -> bool:
        """Whether the file has a date whose order is open, such as 07/08/2027."""
        return bool(self._seen)

    def day_of(self, moment: Moment, text: str) -> int:
        """The date as days since 1970.

        Raises `ReadAgain` if it shows that earlier dates were read in the wrong order.
        """
        assert moment.date
        day = _day(moment.date, self.order if moment.is_unordered else "ymd")
        if moment.is_unordered and day is None and not self._is_settled:
            self._use(self._fitting([*self._seen, moment.date], ("mdy", "dmy"))[:1])
            day = _day(moment.date, self.order)
        if day is None:
            if moment.is_unordered and self._fitting([moment.date], ("mdy", "dmy")):
                raise ValueError(f"{quoted(text)} is not {_ORDER_NAMES[self.order]}, as the file's other dates are.")
            raise ValueError(f"{quoted(text)} is not a real date in the years {YEARS[0]} to {YEARS[-1]}.")
        if moment.is_unordered:
            self._seen.setdefault(moment.date, text)
        return day

    def take_hint(self, numbers: _Numbers) -> None:
        """Remember a date from a title, which may show the order where the rows do not."""
        if len(self._in_titles) < 100 and self._fitting([numbers], ("mdy", "dmy")):
            self._in_titles.add(numbers)

    def finish(self, notes: Notes) -> None:
        """Settle the order. If the numbers allow several, the one in which the days follow each other wins."""
        fitting = self._fitting(self._seen, ("mdy", "dmy", "ymd"))
        if not self._seen or self._option in fitting:
            return
        usual = [order for order in fitting if order != "ymd"]
        unbroken = [order for order in fitting if len(self._seen) > 1 and self._is_unbroken(order)]
        hinted = self._fitting(self._in_titles, usual)
        alike = len({tuple(_day(numbers, order) for numbers in self._seen) for order in usual}) == 1
        if unbroken != ["ymd"] and (alike or len(hinted) == 1):
            self._use([self.order] if alike else hinted)
            return
        example = quoted(next(text for (a, b, _), text in self._seen.items() if a != b or alike))
        if len(unbroken) != 1:
            cause = f"{example} could be month first or day first. Set the date-order option: --date-order mdy or dmy."
            raise MeterFileError("date_order_unknown", cause, *self.place or ())
        self._is_settled = True
        self._use(unbroken)
        message = f"Dates like {example} were read {_ORDER_NAMES[self.order]}, since the days then follow each other."
        notes.say("date_order_assumed", f"{message} The date-order option (--date-order) settles it.")

    @staticmethod
    def _fitting(dates: Iterable[_Numbers], orders: Iterable[DateOrder]) -> list[DateOrder]:
        return [order for order in orders if all(_day(numbers, order) is not None for numbers in dates)]

    def _is_unbroken(self, order: DateOrder) -> bool:
        days = {_day(numbers, order) or 0 for numbers in self._seen}
        return max(days) - min(days) < 2 * len(days)

    def _use(self, orders: list[DateOrder]) -> None:
        if orders and orders[0] != self.order:
            self.order = orders[0]
            if self._seen:
                raise ReadAgain
