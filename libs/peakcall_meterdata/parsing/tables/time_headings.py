"""Headings that are times: a wide table's columns, each for one interval of the day."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from peakcall_meterdata.parsing.scan import StampSide
from peakcall_meterdata.parsing.tables import vocabulary as v
from peakcall_meterdata.parsing.values.timestamps import is_dated, moment_or_none, split_range
from peakcall_meterdata.series.days import DAY_SECONDS

_CLOCK = r"\d\d?:\d\d(?::\d\d)?(?: ?[ap]\.?m\b\.?)?|\d\d? ?[ap]\.?m\b\.?"
_LABEL = re.compile(rf"((?:{_CLOCK})(?: ?(?:-|–|to) ?(?:{_CLOCK}))?)|(\d{{1,4}}(?:-\d\d?)?)", re.IGNORECASE)
_REPEAT_MARK = re.compile(r"\*|\b(dst|dup|x|b|extra|repeat(ed)?)\b|(?<=\d)[xb]\b|\.1$|\(2\)", re.IGNORECASE)
_SLOT_WORDS = {"h", "i", "int", "p", "v", "hh", "sp", "t", "q", "val", "ch"}
SECONDS_BY_SLOT_COUNT = {
    count: DAY_SECONDS // day
    for day in (24, 48, 96, 144, 288, 1440)
    for count in (day - day // 24, day, day + day // 24)
}
"""An interval's seconds, by the number of intervals in a day, including a day when the clocks change."""


@dataclass(frozen=True)
class Slot:
    second: int
    """The heading's time, in seconds since midnight."""
    length: int
    side: StampSide
    is_spare: bool
    """Whether the column is a second one, for the hour that comes twice in fall."""


def slots_in(headings: Sequence[str]) -> dict[int, Slot]:
    """The slots by column. Each run of like headings, such as kW 1 to kW 96, is a day of its own."""
    groups: dict[tuple[object, ...], list[tuple[int, str, bool]]] = defaultdict(list)
    for at, heading in enumerate(headings):
        plain = _REPEAT_MARK.sub(" ", heading[:100]).replace("_", " ")
        matches = list(_LABEL.finditer(plain))
        if len(matches) == 1 and not is_dated(heading):
            rest = v.phrase(_LABEL.sub(" ", plain))
            if not [word for word in rest.own_words if word not in v.TIMES | v.STARTS | v.ENDS | _SLOT_WORDS]:
                key = bool(matches[0][1]), rest.side, rest.unit, rest.direction, rest.has({"q"})
                groups[key].append((at, matches[0][0], bool(_REPEAT_MARK.search(heading))))
    slots = {}
    for (is_clock, side, *_, may_be_quality), members in groups.items():
        labels = [label for _, label, _ in members]
        timed = (
            (_from_clock_times if is_clock else _from_numbers)(labels)
            if len(groups) == 1 or not may_be_quality
            else None
        )
        if timed:
            seconds, length, shown = timed
            seen = set()
            for (at, _, again), second in zip(members, seconds, strict=True):
                slots[at] = Slot(second, length, side if shown == "open" else shown, again or second in seen)  # type: ignore[arg-type]
                seen.add(second)
    return slots


def _from_clock_times(labels: list[str]) -> tuple[list[int], int, StampSide] | None:
    moments = [moment_or_none(split_range(re.sub(r" ?(-|to) ?", " - ", label))[0]) for label in labels]
    seconds = [(moment.second or 0) for moment in moments if moment]
    if len(seconds) < max(len(labels), 4):
        return None
    if re.search("-|–|to", labels[0]):
        return _with_side(
            [(second + 1) // 300 * 300 if second % 300 == 60 else second // 60 * 60 for second in seconds], "start"
        )
    return _with_side([(second + 30) // 60 * 60 for second in seconds])


def _from_numbers(labels: list[str]) -> tuple[list[int], int, StampSide] | None:
    numbers = [int(label.partition("-")[0]) for label in labels]
    step, lowest = SECONDS_BY_SLOT_COUNT.get(len(set(numbers))), min(numbers)
    if step is None:
        return None
    if sorted(set(numbers)) == list(range(lowest, lowest + len(set(numbers)))) and lowest < 2:
        return [number * step for number in numbers], step, "end" if lowest else "start"
    if all(number % 100 < 60 and number <= 2500 for number in numbers):
        return _with_side([number // 100 * 3600 + number % 100 * 60 for number in numbers])
    return None


def _with_side(seconds: list[int], side: StampSide = "open") -> tuple[list[int], int, StampSide] | None:
    if seconds[0] == DAY_SECONDS:
        seconds[0] = 0
    latest = seconds.index(max(seconds))
    if side == "open" and seconds[0] > 0:
        seconds = [DAY_SECONDS if second == 0 and at > latest else second for at, second in enumerate(seconds)]
    length = min((b - a for a, b in pairwise(sorted(set(seconds)))), default=0)
    if not length or 3600 % length:
        return None
    if length % 300 == 0 and all(second % 300 == 240 for second in seconds):
        return [second + 60 for second in seconds], length, "end"
    if side == "open" and seconds.count(0) < 2 and (0 in seconds) != (DAY_SECONDS in seconds):
        side = "start" if 0 in seconds else "end"
    return seconds, length, side
