"""When each of a table's readings was, from its row's stamps, its column's heading and the titles."""

from datetime import UTC, tzinfo
from functools import partial
from typing import Any

import numpy as np

from peakcall_meterdata.errors import MeterFileError
from peakcall_meterdata.options import zone_named
from peakcall_meterdata.parsing.scan import Scan, StampSide
from peakcall_meterdata.parsing.tables.columns import Column
from peakcall_meterdata.parsing.tables.layout import Layout
from peakcall_meterdata.parsing.tables.quantities import Quantity
from peakcall_meterdata.parsing.tables.time_cells import (
    StampReader,
    encode_moment,
    missing_zone_error,
    seconds_in,
    starts_and_lengths,
    zone_of_cell,
)
from peakcall_meterdata.parsing.tables.titles import Titles
from peakcall_meterdata.parsing.values.cells import CachingParser, Cells
from peakcall_meterdata.parsing.values.clock_changes import NO_ZONE, ZONE_BITS
from peakcall_meterdata.parsing.values.zones import clock_changes_of, zone_in
from peakcall_meterdata.series.arrays import Bools, Floats, Ints
from peakcall_meterdata.series.days import DAY_SECONDS


class TimeReader:
    def __init__(self, scan: Scan, layout: Layout) -> None:
        self._scan, self._layout, timing = scan, layout, layout.timing
        self._stamps = [StampReader(scan, stamp) for stamp in ((timing.stamp, timing.end) if timing else ()) if stamp]
        self.stamp_parsers = [pair for reader in self._stamps for pair in reader.parsers]
        self.parsers: dict[Column, CachingParser] = {}
        if layout.duration:
            self.parsers[layout.duration] = CachingParser(partial(seconds_in, layout.duration))
        if layout.zone:
            self.parsers[layout.zone] = CachingParser(
                lambda text: scan.clocks.number(zone_of_cell(text)) if text else NO_ZONE
            )
        self._clock: Ints | None = None

    def describe(self, titles: Titles) -> tuple[str, str]:
        """Which end of a reading its time marks, and its zone."""
        layout = self._layout
        has_offsets = any(
            moment.offset is not None for reader in self._stamps[:1] for moment in reader.stamp.lead.moments[:1]
        )
        zone = "each time's own" if has_offsets or layout.zone else str(self._usual_zone(titles) or "each heading's")
        return "start and end" if len(self._stamps) == 2 else self.side(titles, layout.quantities[0]), zone

    def side(self, titles: Titles, quantity: Quantity) -> StampSide:
        stated = quantity.slot.side if quantity.slot else self._stamps[0].stamp.side if self._stamps else "open"
        said = next(
            (side for side in (stated, titles.side, self._scan.options.stamps) if side not in ("open", None)), None
        )
        return said or ("start" if self._scan.weather else "open")

    def _usual_zone(self, titles: Titles) -> tzinfo | None:
        options = self._scan.options
        headings = (term.column.heading.text for reader in self._stamps[:1] for term in reader.stamp.terms[::-1])
        stated = next(
            filter(None, (zone_in(text, keeps_standard=options.clock != "prevailing") for text in headings)),
            titles.zone,
        )
        if stated and stated.utcoffset(None) and not len(clock_changes_of(stated).first):
            message = f"The file names its zone as {stated}, all year. If its clocks do change, set --clock prevailing."
            self._scan.notes.say("standard_time", message)
        return stated or (zone_named(options.timezone) if options.timezone else None)

    def read(self, cells: Cells, filled: Bools, titles: Titles) -> tuple[Ints, Ints, Ints]:
        """Each reading's time on the clocks, its zone, and its length if the table gives one."""
        scan, layout = self._scan, self._layout
        stamps = [reader.read(cells) for reader in self._stamps]
        wall, zone = (stamps[0].wall, stamps[0].zone) if stamps else (np.zeros(len(cells), dtype=np.int64),) * 2
        self._clock = stamps[0].clock[:, None] if stamps and stamps[0].clock is not None else None
        heading_times = np.array(
            [[self._heading_time(quantity.moment) if quantity.moment else 0 for quantity in layout.quantities]]
        )
        if layout.zone:
            zone = np.where(zone == NO_ZONE, cells.parse(layout.zone.at, self.parsers[layout.zone], filled), zone)
        if zone.min() <= NO_ZONE and not (heading_times % (1 << ZONE_BITS)).all():
            if usual := self._usual_zone(titles):
                zone = np.where(zone == NO_ZONE, scan.clocks.number(usual), zone)
            elif (open_rows := (zone == NO_ZONE) & filled).any():
                raise missing_zone_error(
                    cells,
                    int(open_rows.argmax()),
                    layout.timing.stamp.lead if layout.timing else layout.quantities[0].column,
                )
        seconds = np.zeros(1, dtype=np.int64)
        if len(stamps) == 2:
            wall, seconds = starts_and_lengths(scan, stamps[0], np.maximum(zone, NO_ZONE), stamps[1])
        elif layout.duration:
            seconds = np.maximum(cells.parse(layout.duration.at, self.parsers[layout.duration], filled), 0).clip(
                max=1 << 30
            )
        if layout.quantities[0].slot:
            self._clock = np.array([[quantity.slot.second for quantity in layout.quantities if quantity.slot]])
            return (
                wall[:, None] + self._clock,
                zone[:, None],
                np.array([[quantity.slot.length for quantity in layout.quantities if quantity.slot]]),
            )
        if heading_times.any():
            heading_zones = heading_times % (1 << ZONE_BITS)
            return (
                wall[:, None] + (heading_times >> ZONE_BITS),
                np.where(heading_zones, heading_zones, zone[:, None]),
                seconds[:, None],
            )
        return wall[:, None], zone[:, None], seconds[:, None]

    def _heading_time(self, text: str) -> int:
        try:
            return encode_moment(self._scan, text, "date" if self._stamps else "moment")
        except ValueError as error:
            raise MeterFileError("bad_value", str(error), column=text) from None

    def past_24_hours(
        self, cells: Cells, values: Floats, wall: Ints, zone: Ints, side: StampSide, kept: Bools
    ) -> tuple[Ints, Ints, Bools]:
        """Place the readings of a 25th hour, or of a second column for one hour, in the cells last given to `read`.

        Such a column has a reading only on the day that the clocks go back.
        """
        if self._clock is None:
            return wall, zone, kept
        is_past = self._clock >= (DAY_SECONDS if side == "start" else DAY_SECONDS + 1)
        is_spare = np.array([[bool(quantity.slot and quantity.slot.is_spare) for quantity in self._layout.quantities]])
        if not (is_past.any() or is_spare.any()):
            return wall, zone, kept
        given: list[Any] = [wall, zone, kept, is_past, self._clock]
        wall, zone, kept, is_past, clock = (np.broadcast_to(array, values.shape).copy() for array in given)
        extra = (is_past | is_spare) & kept
        if not extra.any():
            return wall, zone, kept
        midnight = (wall - clock)[extra]
        is_long, offsets = self._scan.clocks.fall_offsets(midnight, zone[extra])
        if (wrong := ~is_long & (np.abs(values[extra]) > 0)).any():
            row, at = np.argwhere(extra)[wrong.argmax()]
            cause = "this is in a 25th hour, and the clocks do not go back on that day. Check the timezone option."
            raise cells.error(row, self._layout.quantities[at].column.at, cause, "no_such_time")
        kept[extra] = is_long & ~np.isnan(values[extra])
        counted = kept[extra] & is_past[extra]
        self._scan.clocks.count_from_midnight(midnight[counted])
        wall[extra] -= np.where(counted, offsets, 0)
        zone[extra] = np.where(counted, self._scan.clocks.number(UTC), zone[extra])
        return wall, zone, kept
