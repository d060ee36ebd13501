"""A table's columns: each one's heading, and what its first rows hold."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

from peakcall_meterdata.options import ReadOptions, Role
from peakcall_meterdata.parsing.tables.vocabulary import Phrase, phrase
from peakcall_meterdata.parsing.values.cells import clean_cell
from peakcall_meterdata.parsing.values.numbers import GAP_TEXTS, is_number
from peakcall_meterdata.parsing.values.timestamps import Moment, moment_or_none, split_range
from peakcall_meterdata.series.days import DAY_SECONDS

ColumnKind = Literal["empty", "number", "text", "date", "clock", "moment", "range", "clock_range"]
TIME_ROLES = ("start", "end", "date", "time")
_TEXTS_JUDGED = 40
_WITH_UNIT = re.compile(r"(?<=\d) ?([km]?wh?)$", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Column:
    at: int
    heading: Phrase
    role: Role | None
    """The role that the columns option gives to this column."""
    cells: Sequence[str]

    @property
    def name(self) -> str:
        return " ".join(self.heading.text.split())[:100] or str(self.at + 1)

    @cached_property
    def texts(self) -> list[str]:
        """The column's distinct texts, without gaps."""
        return [
            text for text in dict.fromkeys(map(clean_cell, dict.fromkeys(self.cells))) if text.lower() not in GAP_TEXTS
        ]

    @cached_property
    def takes_numbers_as_times(self) -> bool:
        if self.role or self.heading.words:
            return self.role in TIME_ROLES if self.role else self.heading.is_about_time and not self.heading.unit
        return all(map(is_epoch, self.texts[:_TEXTS_JUDGED])) and len(self.texts) > 1

    @cached_property
    def moments(self) -> list[Moment]:
        return [moment for text in self.texts if (moment := moment_or_none(text, self.takes_numbers_as_times))]

    @cached_property
    def kind(self) -> ColumnKind:
        kinds = Counter(map(self._kind_of, self.texts[:_TEXTS_JUDGED]))
        if kinds["moment"] + kinds["date"] > kinds.total() / 2:
            return "moment" if any(moment.second for moment in self.moments) else "date"
        # 03:45-04:00 can be a range, or a time and its offset. The other rows tell.
        return kinds.most_common(1)[0][0] if kinds else "empty"

    def _kind_of(self, text: str) -> ColumnKind:
        parts = [] if is_number(text) else [moment_or_none(half) for half in split_range(text)]
        if len(parts) == 2 and parts[0] and parts[1]:
            first, last = parts[0], parts[1]
            is_short = ((last.second or 0) - (first.second or 0)) % DAY_SECONDS <= 3600
            if last.date or (is_short and "T" not in text):
                return "range" if first.date else "clock_range"
        if moment := moment_or_none(text, self.takes_numbers_as_times):
            return "clock" if moment.date is None or 1899 <= moment.date[0] <= 1904 else "moment"
        return "number" if is_number(_WITH_UNIT.sub("", text)) else "text"

    @cached_property
    def unit_in_cells(self) -> str | None:
        """The unit that follows the numbers in the cells, as in 0.5 kWh."""
        match = next(filter(None, map(_WITH_UNIT.search, self.texts[:_TEXTS_JUDGED])), None)
        return phrase(match[1]).unit if match else None

    @cached_property
    def whole_numbers(self) -> list[int]:
        """The column's whole numbers, or an empty list unless at least 90% of its texts are whole numbers."""
        digits = [text.upper().removeprefix("HE").removeprefix("H").rstrip("*X").strip() for text in self.texts]
        numbers = [int(text) for text in digits if text.isascii() and text.isdigit() and len(text) < 10]
        return numbers if len(numbers) >= 0.9 * len(digits) else []


def is_epoch(text: str) -> bool:
    return len(text) in (10, 13) and text.isascii() and text.isdigit() and int(text) % 60 == 0 and text[0] in "1234"


def columns_of(headings: Sequence[str], rows: Sequence[Sequence[str]], options: ReadOptions) -> list[Column]:
    roles = {" ".join(name.casefold().split()): role for name, role in (options.columns or {}).items()}
    plain = [" ".join(heading.casefold().split()) for heading in headings]
    return [
        Column(
            at,
            phrase(heading),
            roles.get(plain[at]) or (None if str(at + 1) in plain else roles.get(str(at + 1))),
            [row[at] if at < len(row) else "" for row in rows],
        )
        for at, heading in enumerate(headings)
    ]
