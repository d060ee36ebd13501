"""A Green Button feed's readings, each with the meter, unit and direction that its links lead to."""

import re
from collections.abc import Iterator
from contextlib import closing
from datetime import UTC
from itertools import pairwise

import numpy as np

from peakcall_core.findings import quoted
from peakcall_meterdata.accounts import account_in
from peakcall_meterdata.errors import MeterFileError, NoTableError
from peakcall_meterdata.ids import as_id
from peakcall_meterdata.parsing.channel_numbers import ENERGY, EXPORT, IMPORT, NET, REGISTER, channel_number
from peakcall_meterdata.parsing.formats.atom_feed import Feed, Links
from peakcall_meterdata.parsing.scan import UNITS, Scan, Understood
from peakcall_meterdata.parsing.values.numbers import MAX_MAGNITUDE
from peakcall_meterdata.series.days import HOUR_SECONDS

_UNITS = {"72": "Wh", "38": "W"}
_OTHER_UNITS = {"169": "gas", "119": "gas or water", "42": "gas or water", "128": "water", "73": "reactive energy"}
_DIRECTIONS = {"0": IMPORT, "1": IMPORT, "19": EXPORT, "4": NET}
_TOTAL_FLOW = "20"
_ELECTRICITY = ("0", "1", "2")
_REGISTERS = ("1", "3", "9")
_SUMMARY_SECONDS = 23 * HOUR_SECONDS


def scan_feed(scan: Scan, chunks: Iterator[bytes], part: str, name: str) -> None:
    feed = Feed()
    with closing(feed.spool):
        feed.parse(chunks)
        if scan.weather or not (feed.collections or any(feed.entries.values())):
            wanted = "weather" if scan.weather else "Green Button intervals"
            raise NoTableError("no_table", f"this XML ({quoted(feed.root)}) holds no {wanted}.")
        understood = Understood(part or None, "green_button", "feed", {}, "each reading type's", "start", "UTC")
        links, collections = Links(feed), list(feed.collections)
        for keys, *columns in feed.spool.parts():
            bounds = np.append(np.flatnonzero(np.diff(keys, prepend=-1)), len(keys)).tolist()
            for begin, stop in pairwise(bounds):
                _add_collection(
                    scan, links, collections[keys[begin]], [column[begin:stop] for column in columns], understood, name
                )
        scan.report(understood)


def _add_collection(
    scan: Scan, links: Links, collection: str, columns: list[np.ndarray], understood: Understood, name: str
) -> None:
    """Add the readings of one collection of interval blocks, which share a meter and a reading type."""
    start, seconds, value, line = columns
    reading = links.owner("MeterReading", collection)
    point, reading_type = (
        links.owner("UsagePoint", reading.own if reading and reading.own else collection),
        links.reading_type(reading),
    )
    if reading_type is None:
        cause = "these readings link to no ReadingType, so their unit and direction are unknown."
        raise MeterFileError("unit_unknown", cause, int(line[0]))
    fields, label = reading_type.fields, as_id(reading_type.own.rpartition("/")[2] or "ReadingType")
    uom, flow, power = (
        fields.get("uom", ""),
        fields.get("flowDirection") or "0",
        fields.get("powerOfTenMultiplier") or "0",
    )
    unit = _UNITS.get(uom) if uom not in ("", "0") else scan.options.unit
    is_electric = (fields.get("commodity") or "0") in _ELECTRICITY and (
        not point or point.fields.get("kind", "0") in ("0", "")
    )
    skipped_as = None
    if not is_electric or (uom not in ("", "0") and not unit):
        skipped_as = _OTHER_UNITS.get(uom, "something other than real electric energy")
    elif flow == _TOTAL_FLOW:
        skipped_as = "import and export summed"
    if len(understood.columns) < 20:
        understood.columns[label] = (
            f"ignored: {skipped_as}" if skipped_as else f"{unit} × 10^{power[:5]}, flow direction {flow[:5]}"
        )
    if skipped_as:
        scan.notes.about("not_electricity", f"{{count}} readings of {skipped_as} were skipped.", count=len(start))
        return
    if unit not in UNITS:
        raise MeterFileError(
            "unit_unknown", "the ReadingType has no uom. Set the unit option (--unit Wh).", reading_type.line
        )
    if flow not in _DIRECTIONS:
        raise MeterFileError(
            "unknown_direction", f"{quoted(flow)} is not forward, reverse or net.", reading_type.line, "flowDirection"
        )
    if (
        not re.fullmatch(r"[+-]?[0-9]{1,2}", power)
        or np.nanmax(np.abs(value), initial=0) * 10.0 ** int(power) > MAX_MAGNITUDE
    ):
        cause = f"with {quoted(power)}, the values are not readings."
        raise MeterFileError("bad_value", cause, reading_type.line, "powerOfTenMultiplier")

    if (seconds <= 0).any():
        usual = fields.get("intervalLength", "")
        length = int(usual) if re.fullmatch(r"[0-9]{1,8}", usual) else 0
        if not length and (seconds < 0).any():
            raise MeterFileError(
                "bad_interval", "there is no timePeriod, and no intervalLength.", int(line[seconds.argmin()])
            )
        start, seconds = start + np.maximum(-seconds - 1, 0) * length, np.where(seconds < 0, length, seconds)
    form, factor = UNITS[unit]
    if (
        form == ENERGY
        and fields.get("accumulationBehaviour") in _REGISTERS
        and (np.diff(value[start.argsort()]) < 0).mean() < 0.1
    ):
        form = REGISTER
    is_interval = (seconds < _SUMMARY_SECONDS) | (form == REGISTER)
    if not is_interval.all():
        scan.notes.about(
            "not_intervals", "{count} daily or monthly totals were skipped.", count=int((~is_interval).sum())
        )
    is_off_minute = is_interval & (((start + 5) % 60 > 10) | ((seconds + 5) % 60 > 10))
    if is_off_minute.any():
        raise MeterFileError(
            "bad_interval", "the reading is not on whole minutes.", int(line[is_off_minute.argmax()]), "timePeriod"
        )
    if is_interval.any():
        start, seconds = ((times[is_interval] + 30) // 60 * 60 for times in (start, np.minimum(seconds, 1 << 30)))
        meter = np.full(len(start), _meter_number(scan, point.own if point and point.own else collection, name))
        kwh, origin = (
            value[is_interval] * factor * 10.0 ** int(power),
            scan.origin(understood.part or "", "IntervalReading", "start"),
        )
        scan.add(
            meter,
            channel_number(_DIRECTIONS[flow], form),
            start,
            scan.clocks.number(UTC),
            seconds,
            kwh,
            line[is_interval],
            origin,
        )


def _meter_number(scan: Scan, href: str, name: str) -> int:
    """The meter that a usage point's link names. A short id, like 01, is unique only within its customer."""
    match = re.search(r"(?:([^/]+)/)?UsagePoint/([^/]+)", href)
    if not match:
        return scan.unnamed_meter(name)
    if len(match[2]) >= 5:
        return scan.meter(as_id(match[2]), account=account_in(match[1] or ""))
    meter = as_id(f"{match[1]}-{match[2]}" if match[1] not in (None, "resource") else match[2])
    return scan.meter(meter) if re.search(r"[0-9A-Za-z]{4}", meter) else scan.unnamed_meter(f"{name}-{match[2]}")
