"""Read a meter file of any format and size.

The first pass gathers readings as the file stamps them. The second takes a few meters at a time, so that what can be
known only from a meter's whole series, such as its interval and the order of its rows, costs little memory.
"""

import io
from collections.abc import Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import PurePosixPath
from typing import IO

from peakcall_core.findings import Finding, some_of
from peakcall_meterdata import limits
from peakcall_meterdata.accounts import AccountMeter
from peakcall_meterdata.errors import MeterFileError, NoTableError, ReadAgain, refusing_unreadable
from peakcall_meterdata.options import ReadOptions
from peakcall_meterdata.parsing.formats.archives import ArchiveMember, Unpacker
from peakcall_meterdata.parsing.formats.decoding import Decoder
from peakcall_meterdata.parsing.formats.detect import member_contents
from peakcall_meterdata.parsing.formats.green_button import scan_feed
from peakcall_meterdata.parsing.formats.sheets import Sheet
from peakcall_meterdata.parsing.intervals.channels import as_energy, combine_channels
from peakcall_meterdata.parsing.intervals.placing import IntervalPlacer
from peakcall_meterdata.parsing.intervals.summaries import MeterSummary, summarize
from peakcall_meterdata.parsing.scan import Scan, Understood
from peakcall_meterdata.parsing.tables.sheet_walker import scan_sheet
from peakcall_meterdata.parsing.values.date_order import DateReader
from peakcall_meterdata.parsing.values.numbers import NumberReader
from peakcall_meterdata.quality.validation import (
    FLAG_SUMMARIES,
    QualityFlag,
    TypicalDay,
    check_days,
    check_impossible,
    check_registers,
    check_rows,
)
from peakcall_meterdata.series.days import DayBlock, Meter

_SPARE_SLOTS = 50_000_000
_SLOTS_PER_READING = 15


@dataclass(frozen=True)
class MeterHistory:
    """What earlier files have shown of each meter, and the current time."""

    seconds: Mapping[Meter, int] = field(default_factory=dict)
    """Each meter's interval length, for a file that is too short to show it."""
    usual: Mapping[Meter, TypicalDay] = field(default_factory=dict)
    now: int | None = None
    """The time in seconds since 1970. Later readings are flagged."""
    peak_kw: Mapping[Meter, float] = field(default_factory=dict)
    """Each meter's usual peak, by which a reading is impossible. Without it, the file's own readings give the peak."""


@dataclass(frozen=True)
class MeterBatch:
    """The days of a few meters, with their totals, their flags and their typical days."""

    block: DayBlock
    meters: list[MeterSummary]
    """Each meter's summary comes once, and no later than its days."""
    flags: list[QualityFlag]
    usual: dict[Meter, TypicalDay]


class FileReader:
    """Making a reader runs the first pass, and `parts` runs the second. Either pass can refuse the file."""

    def __init__(self, stream: IO[bytes], options: ReadOptions, name: str = "", *, weather: bool = False) -> None:
        """The file's `name` is given to a meter that it does not name. With `weather`, it holds temperatures."""
        dates, numbers = DateReader(options.date_order), NumberReader(options.decimal)
        while True:
            self._scan = Scan(options, weather, dates, numbers)
            try:
                with refusing_unreadable():
                    self._scan_all(stream, name)
                break
            except BaseException as error:
                self.close()
                if not isinstance(error, ReadAgain):
                    raise
        self.meters, self.accounts = _named_by_account(list(self._scan.meters), self._scan.accounts)
        self.unnamed = self._scan.unnamed
        if options.site and len(self.meters) == 1:
            self.accounts = {}
            self.meters = [Meter(options.site, self.meters[0].name if weather else "")]
        elif options.site and any(meter.site != options.site for meter in self.meters):
            self.close()
            names = some_of([meter.id for meter in self.meters])
            raise MeterFileError("several_meters", f"the site option is for a file of one meter, and this has {names}.")

    def close(self) -> None:
        self._scan.spool.close()

    @property
    def warnings(self) -> list[Finding]:
        """The warnings are complete only once `parts` has been read, and so is `understood`."""
        return self._scan.notes.findings()

    @property
    def understood(self) -> list[Understood]:
        return self._scan.understood

    def parts(self, known: MeterHistory) -> Iterator[MeterBatch]:
        with refusing_unreadable():
            yield from self._parts(known)

    def _parts(self, known: MeterHistory) -> Iterator[MeterBatch]:
        scan, placer = self._scan, IntervalPlacer(self._scan, self.meters, known.seconds)
        slots, meters_with_readings = 0, set[Meter]()
        for spooled in scan.spool.parts():
            rows, registers = as_energy(placer.place(spooled), scan.notes)
            spooled.clear()
            if not len(rows):
                continue
            flows = combine_channels(rows, scan.notes)
            meters = summarize(flows)
            flags: list[QualityFlag] = []
            if not scan.weather:
                flags += check_impossible(flows.rows, known.peak_kw)
                flags += [*check_rows(flows.rows, known.now), *check_registers(rows, registers)]
            for summary in meters:
                if summary.missing_intervals:
                    template = "{count} intervals are missing, at {names}."
                    scan.notes.about("gaps", template, summary.id, summary.missing_intervals)
            for block in flows.rows.packed():
                slots += block.kwh.size
                if slots > _SPARE_SLOTS + _SLOTS_PER_READING * scan.spool.rows:
                    raise limits.too_large(f"the readings are scattered over days that have {slots:,} intervals")
                day_flags, usual = ([], {}) if scan.weather else check_days(block, known.usual)
                flags = flags + day_flags
                for flag in flags:
                    scan.notes.about(flag.code, FLAG_SUMMARIES[flag.code], flag.meter.id)
                meters_with_readings.update(block.meters)
                yield MeterBatch(block, meters, flags, usual)
                meters, flags = [], []
        if self.meters and not meters_with_readings:
            raise MeterFileError("no_readings", "every reading is blank.")
        for meter in self.meters:
            if meter not in meters_with_readings:
                scan.notes.about("no_readings", "Every reading of {names} is blank.", meter.id)
        for table in scan.understood:
            if table.stamps == "open":
                table.stamps = f"{placer.assumed_side or 'start'}, assumed"

    def _scan_all(self, stream: IO[bytes], name: str) -> None:
        scan, passed_over = self._scan, list[MeterFileError]()
        for member in Unpacker(stream).members():
            passed_over += self._scan_member(member, name)[: 100 - len(passed_over)]
        if not scan.understood:
            nearest = min(passed_over, key=lambda error: error.code in ("empty_file", "no_table"), default=None)
            raise nearest or MeterFileError("empty_file", "the file is empty.")
        for error in passed_over:
            if error.code != "empty_file":
                scan.notes.say("not_read", f"This was left out: {error}")
        scan.dates.finish(scan.notes)
        scan.numbers.finish(scan.notes)
        scan.clocks.finish()
        if not scan.meters:
            scan.notes.say("no_electric_meter", "The file holds no intervals of electricity.")
        for table in scan.understood:
            if table.format == "green_button":
                continue
            table.decimal = scan.numbers.mark
            table.date_order = scan.dates.order if scan.dates.matters else None
            if scan.clocks.keeps_standard:
                table.timezone += ", standard time all year"

    def _scan_member(self, member: ArchiveMember, name: str) -> list[MeterFileError]:
        """Scan one file of an archive. Returns the reason for each of its sheets that holds no readings."""
        scan, decoder, tables_before = self._scan, Decoder(self._scan.options.encoding), len(self._scan.understood)
        passed_over = []
        if not (member.pieces or member.workbook):
            return [MeterFileError("no_table", "it is not a meter file.", part=member.path)]
        part, stem = member.path, _stem(member.path or name)
        try:
            for content in member_contents(member, decoder):
                try:
                    if isinstance(content, Sheet):
                        sheet_label = f"sheet {content.name}" if content.name else ""
                        part = ", ".join(filter(None, [member.path, sheet_label]))
                        scan_sheet(scan, content, part, stem)
                    else:
                        scan_feed(scan, content, part, stem)
                except NoTableError as error:
                    passed_over.append(error.within(part))
        except MeterFileError as error:
            raise error.within(part) from None
        for table in scan.understood[tables_before:]:
            table.encoding = decoder.encoding if member.pieces else None
        for warning in decoder.warnings:
            scan.notes.say(warning.code, warning.message)
        return passed_over


def _named_by_account(
    meters: list[Meter], accounts: Mapping[Meter, AccountMeter]
) -> tuple[list[Meter], dict[Meter, AccountMeter]]:
    """Where accounts share a label, each of their meters takes its account's name, whichever came first in the file."""
    shared = {owned.label for meter, owned in accounts.items() if meter != owned.label}
    names = {label: accounts[label].qualified for label in shared}
    renamed = {names.get(meter, meter): owned for meter, owned in accounts.items()}
    return [names.get(meter, meter) for meter in meters], renamed


def _stem(name: str) -> str:
    return PurePosixPath(name.replace("\\", "/").removesuffix(".gz")).stem


@dataclass(frozen=True)
class MeterFile:
    meters: list[MeterSummary]
    blocks: list[DayBlock]
    warnings: list[Finding]
    understood: list[Understood]
    accounts: dict[Meter, AccountMeter] = field(default_factory=dict)
    """The meters whose label another customer's file may have too."""

    def intervals(self) -> dict[Meter, int]:
        """Each meter's latest interval in seconds, to read a later correction by."""
        return {Meter(summary.site, summary.meter or ""): summary.interval_minutes * 60 for summary in self.meters}


def read_meter_file(
    data: bytes | IO[bytes],
    options: ReadOptions | None = None,
    known_seconds: Mapping[Meter, int] | None = None,
    *,
    weather: bool = False,
    name: str = "",
    keep_readings: bool = True,
) -> MeterFile:
    """Read a whole file into memory. Without `keep_readings`, only its totals and warnings are kept."""
    stream, meters, blocks = io.BytesIO(data) if isinstance(data, bytes) else data, [], []
    with closing(FileReader(stream, options or ReadOptions(), name, weather=weather)) as reader:
        for part in reader.parts(MeterHistory(known_seconds or {})):
            meters += part.meters
            if keep_readings:
                blocks.append(part.block)
        return MeterFile(meters, blocks, reader.warnings, reader.understood, reader.accounts)
