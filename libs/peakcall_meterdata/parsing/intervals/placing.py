"""Give each scanned reading its start and its length."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from peakcall_meterdata.options import Stamps
from peakcall_meterdata.parsing.channel_numbers import CHANNELS, REGISTER, form_of
from peakcall_meterdata.parsing.intervals.lengths import infer_seconds
from peakcall_meterdata.parsing.intervals.rows import ReadingRows, encode_places
from peakcall_meterdata.parsing.scan import Scan
from peakcall_meterdata.series.arrays import Ints
from peakcall_meterdata.series.days import DAY_SECONDS, HOUR_SECONDS, Meter

_SIDES = ("start", "end", "open")
_FIVE_MINUTES = 300


class IntervalPlacer:
    def __init__(self, scan: Scan, meters: Sequence[Meter], known: Mapping[Meter, int]) -> None:
        self._scan, self._meters, self._known, self._origins = scan, meters, known, list(scan.origins)
        self._sides = np.array([_SIDES.index(origin.side) for origin in self._origins], dtype=np.int8)
        self.assumed_side: Stamps | None = None

    def place(self, part: list[np.ndarray]) -> ReadingRows:
        """A part of the spool as rows, in order and without blanks.

        A register's reading is at an instant, and lasts 0.
        """
        meter, channel, minute, zone, seconds, value, line, origin = part
        series, wall = meter.astype(np.int64) * CHANNELS + channel, minute.astype(np.int64) * 60
        rows = ReadingRows(
            self._meters, self._origins, series, wall, seconds.astype(np.int64), value, encode_places(origin, line)
        )
        # Rows are placed together if they agree in the stamp's side, in having a length, and in being a register's.
        # A style packs those three into one number: the side × 4, plus 2 for a length, plus 1 for a register.
        style = self._sides.take(origin) * 4 + (seconds != 0) * np.int8(2) + (form_of(channel) == REGISTER)
        styles = [int(style[0])] if style.min() == style.max() else np.unique(style).tolist()
        placed = []
        for number in styles:
            chosen: np.ndarray | slice = slice(None) if len(styles) == 1 else np.flatnonzero(style == number)
            if (series[1:] < series[:-1]).any():
                chosen = np.arange(len(rows))[chosen][np.argsort(series[chosen], kind="stable")]
            placed.append(
                self._place(rows.take(chosen), zone[chosen], _SIDES[number // 4], is_register=bool(number % 2))
            )
        rows = placed[0].joined(placed[1:]).in_order(self._scan.notes)
        rows.refuse_overlaps()
        return rows

    def _place(self, rows: ReadingRows, zone: Ints, side: str, *, is_register: bool) -> ReadingRows:
        if side != "start":
            rows = replace(rows, start=_with_midnight_last(rows))
        if side == "open":
            side = "start" if is_register else self.assumed_side or self._assume_side(rows)
        instants, kept = self._scan.clocks.instants(rows.series, rows.start, zone, rows.value, side == "end")
        rows = replace(rows, start=instants)
        rows = (rows if kept is None else rows.take(kept)).in_order(self._scan.notes)
        if is_register:
            read_at = rows.start + rows.seconds if side == "start" else rows.start
            rows = replace(rows, start=read_at, seconds=np.zeros_like(rows.seconds))
            return rows.take(~np.isnan(rows.value))
        if not rows.seconds[0]:
            rows = replace(rows, seconds=self._lengths(rows, at_end=side == "end"))
        if side == "end":
            # 00:14 and 00:59 name a reading's last minute.
            is_inside = (rows.seconds % _FIVE_MINUTES == 0) & (rows.start % _FIVE_MINUTES == 240)
            rows = replace(rows, start=np.where(is_inside, rows.start + 60, rows.start) - rows.seconds)
        rows = rows.take(~np.isnan(rows.value))
        _refuse_odd_lengths(rows)
        return rows

    def _lengths(self, rows: ReadingRows, *, at_end: bool) -> Ints:
        # An end stamp's interval is the spacing before it, which is the spacing after it in reversed time.
        step = -1 if at_end else 1
        ordered = rows.take(slice(None, None, step))
        stated = (self._scan.options.interval_minutes or 0) * 60
        stamps = -ordered.start if at_end else ordered.start
        return infer_seconds(
            ordered.meter, ordered.series, stamps, ordered.error, stated, self._known, self._scan.notes
        )[::step]

    def _assume_side(self, rows: ReadingRows) -> Stamps:
        """Guess which end a time marks. A file of whole days begins with a start, or finishes with an end."""
        times = np.unique(rows.start)
        first, last, step = int(times[0]), int(times[-1]), int(np.diff(times).min(initial=HOUR_SECONDS))
        ends_in_59 = step % _FIVE_MINUTES == 0 and (first + 60) % step == 0
        whole_hours = step < HOUR_SECONDS and first % HOUR_SECONDS == 0 == (last + step) % HOUR_SECONDS
        if ends_in_59 or (first - step) % DAY_SECONDS == 0 == last % DAY_SECONDS:
            self.assumed_side = "end"
        elif first % DAY_SECONDS == 0 != last % DAY_SECONDS or whole_hours:
            self.assumed_side = "start"
        else:
            cause = "a time here could be a reading's start or its end. Set the stamps option: --stamps start or end."
            raise rows.error(0, "stamps_unknown", cause)
        message = (
            "The file does not say whether a time is a reading's start or its end. By its first and last times, it "
            f"was taken as the {self.assumed_side}. The stamps option (--stamps) settles it."
        )
        self._scan.notes.say("stamps_assumed", message)
        return self.assumed_side


def _with_midnight_last(rows: ReadingRows) -> Ints:
    """The rows' times, with a day added where a file closes a day with 00:00 under that day's own date."""
    wall, same = rows.start, np.diff(rows.series) == 0
    step = np.diff(wall)
    back = np.append(False, same & (step > -DAY_SECONDS) & (step <= HOUR_SECONDS - DAY_SECONDS))
    goes_on = np.append(same & (step > 0) & (step <= HOUR_SECONDS), False)
    back[2:] &= goes_on[:-2]
    return np.where(back & ~goes_on & (wall % DAY_SECONDS == 0), wall + DAY_SECONDS, wall)


def _refuse_odd_lengths(rows: ReadingRows) -> None:
    if not len(rows) or (rows.seconds.min() == rows.seconds.max() > 0 and HOUR_SECONDS % rows.seconds[0] == 0):
        return
    if (odd := (rows.seconds <= 0) | (HOUR_SECONDS % np.maximum(rows.seconds, 1) != 0)).any():
        row = int(np.argmax(odd))
        cause = f"the reading lasts {max(rows.seconds[row], 0) // 60} minutes, and an interval must divide an hour."
        raise rows.error(row, "bad_interval", cause)
