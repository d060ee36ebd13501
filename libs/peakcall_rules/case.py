"""A case file: all that is needed to settle, in a form that both sides can keep and run."""

import glob
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import Field, model_validator

from peakcall_meterdata.days import DayBlock, Meter
from peakcall_meterdata.findings import Finding, InputError
from peakcall_meterdata.options import DateOrder, DecimalMark, ReadOptions, Stamps, Unit
from peakcall_meterdata.reader import MeterFile, read_meter_file
from peakcall_rules.admission import Objection, enrollment_objections, period_objections
from peakcall_rules.catalog import Catalog
from peakcall_rules.documents import Document, read_bytes, read_document
from peakcall_rules.enrollment import Enrollment, Event, ExcludedDay
from peakcall_rules.fields import Period, Remark, Strict, nearest
from peakcall_rules.program import Program
from peakcall_rules.settle import Facts


class _FileEntry(Strict):
    """A path or pattern alone, or with the options of `meter read`."""

    path: Remark
    timezone: str | None = None
    unit: Unit | None = None
    stamps: Stamps | None = None
    date_order: DateOrder | None = None
    decimal: DecimalMark | None = None
    interval_minutes: int | None = None
    encoding: str | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_path(cls, data: Any) -> Any:
        return {"path": data} if isinstance(data, str) else data


class _CaseFile(Strict):
    program: Remark
    period: Period
    meter_files: list[_FileEntry]
    weather_files: list[_FileEntry] = Field([])
    excluded_days: list[ExcludedDay] = Field([])
    enrollments: list[Enrollment] = Field(min_length=1)
    events: list[Event] = Field([])


@dataclass(frozen=True)
class DataFile:
    path: Path
    options: ReadOptions

    def read_meters(self, known_seconds: Mapping[Meter, int] | None = None) -> MeterFile:
        data = read_bytes(self.path)
        try:
            return read_meter_file(data, self.options, known_seconds)
        except InputError as error:
            raise InputError(f"{self.path}: {error}", error.code) from None


@dataclass(frozen=True)
class Case:
    facts: Facts
    meter_files: list[DataFile]

    def read_meters(self) -> tuple[list[DayBlock], list[Finding]]:
        """In the case's order, so that a later file corrects an earlier one."""
        blocks: list[DayBlock] = []
        warnings: list[Finding] = []
        intervals: dict[Meter, int] = {}
        for file in self.meter_files:
            read = file.read_meters(intervals)
            blocks += read.blocks
            intervals |= read.intervals()
            warnings += [Finding(each.code, f"{file.path.name}: {each.message}") for each in read.warnings]
        return blocks, warnings


def read_case(path: Path, catalog: Catalog) -> Case:
    document = read_document(path)
    file = document.parse(_CaseFile)
    try:
        program = catalog.resolve(file.program, path.parent)
    except InputError as error:
        raise document.error(["program"], str(error)) from None
    for location, cause in _objections(file, program):
        raise document.error(location, cause)
    facts = Facts(program, file.period, file.enrollments, file.events, file.excluded_days)
    return Case(facts, _find_files(document, "meter_files", file.meter_files, path.parent))


def _find_files(document: Document, key: str, entries: list[_FileEntry], folder: Path) -> list[DataFile]:
    files = []
    for position, entry in enumerate(entries):
        pattern = entry.path.replace("\\", "/")
        names = [pattern] if (folder / pattern).is_file() else sorted(glob.glob(pattern, root_dir=folder))
        if not names:
            raise document.error([key, position], f"no file matches {entry.path} in {folder.resolve()}.")
        try:
            options = ReadOptions(**entry.model_dump(exclude={"path"}))
        except InputError as error:
            raise document.error([key, position], str(error)) from None
        files += [DataFile(folder / name, options) for name in names]
    return files


def _objections(file: _CaseFile, program: Program) -> Iterator[Objection]:
    yield from period_objections(program, file.period)
    ids = {"enrollments": [each.id for each in file.enrollments], "events": [each.id for each in file.events]}
    for key, names in ids.items():
        first: dict[str, int] = {}
        for position, name in enumerate(names):
            if first.setdefault(name, position) != position:
                yield [key, position, "id"], f"the id {name} is used twice."
    owners: dict[str, str] = {}
    for position, enrollment in enumerate(file.enrollments):
        for location, cause in enrollment_objections(program, file.period, enrollment):
            yield ["enrollments", position, *location], cause
        for row, site in enumerate(enrollment.sites):
            if (owner := owners.setdefault(site.id, enrollment.id)) != enrollment.id:
                yield ["enrollments", position, "sites", row], f"site {site.id} is already in {owner}."
    for position, day in enumerate(file.excluded_days):
        for row, site_id in enumerate(day.sites or []):
            if site_id not in owners:
                cause = f"no enrollment has a site {site_id}. {nearest(site_id, owners)}"
                yield ["excluded_days", position, "sites", row], cause
    yield from _event_objections(file, program)


def _event_objections(file: _CaseFile, program: Program) -> Iterator[Objection]:
    ids = {enrollment.id for enrollment in file.enrollments}
    seasons = program.seasons(file.period)
    for position, event in enumerate(file.events):
        for row, name in enumerate(event.enrollments or []):
            if name not in ids:
                yield ["events", position, "enrollments", row], f"there is no enrollment {name}. {nearest(name, ids)}"
        if event.kind == "communication_test":
            continue
        if event.kind not in program.at(event.start).kinds:
            yield ["events", position, "kind"], f"{program.name} has no {event.kind} events."
        if not any(season.holds(program.day_of(event.start)) for season in seasons):
            cause = (
                "the event is outside the period or the season, so nothing would be paid for it. "
                "To have baselines skip its day, list that under excluded_days with the reason other_event."
            )
            yield ["events", position, "start"], cause
        for other in file.events[:position]:
            overlap = other.start < event.end and event.start < other.end
            if overlap and any(other.applies_to(each) and event.applies_to(each) for each in ids):
                yield ["events", position, "start"], f"it overlaps event {other.id}, and would be paid twice."
