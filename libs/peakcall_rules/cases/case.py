"""Reading a case file, with the program and the meter files that it names."""

import glob
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path

from peakcall_core.findings import Finding, InputError, some_of
from peakcall_meterdata.quality.impossible import ImpossibleReading
from peakcall_meterdata.series.days import DayBlock
from peakcall_rules.basics.documents import Document, read_document
from peakcall_rules.basics.fields import did_you_mean
from peakcall_rules.cases.data_files import DataFile, read_files
from peakcall_rules.cases.impossible_readings import set_aside_impossible
from peakcall_rules.cases.schema import CaseFile, FileEntry, case_objections
from peakcall_rules.notice.check import check_notice
from peakcall_rules.notice.kinds import MAX_NOTICE_MINUTES
from peakcall_rules.programs.catalog import Catalog
from peakcall_rules.settlement.facts import Facts

_MAX_UNZIPPED_BYTES = 64 << 30


@dataclass(frozen=True)
class CaseReadings:
    blocks: list[DayBlock]
    warnings: list[Finding]
    impossible: list[ImpossibleReading]
    """These readings are gaps in `blocks`."""


@dataclass(frozen=True)
class Case:
    facts: Facts
    files: list[DataFile]
    accept_impossible_readings: bool = False

    def readings(self, progress: Callable[[int, int], None] | None = None) -> CaseReadings:
        blocks, warnings = read_files(self.files, progress)
        if self.accept_impossible_readings:
            return CaseReadings(blocks, warnings, [])
        blocks, impossible = set_aside_impossible(blocks)
        return CaseReadings(blocks, warnings, impossible)

    def read_meters(self, progress: Callable[[int, int], None] | None = None) -> tuple[list[DayBlock], list[Finding]]:
        readings = self.readings(progress)
        return readings.blocks, readings.warnings

    def doubts(self, blocks: Sequence[DayBlock]) -> Iterator[Finding]:
        """Warn of what a case allows but is usually a mistake: a site with no data, an event off its hours."""
        program = self.facts.program
        metered = {meter.site for block in blocks for meter in block.meters}
        wanted = [site for enrollment in self.facts.enrollments for site in enrollment.metered_sites()]
        sampled = any(site.sampled for enrollment in self.facts.enrollments for site in enrollment.sites)
        without_readings = [site for site in wanted if site not in metered]
        if without_readings and self.facts.events and not sampled:
            unused = metered.difference(wanted)
            hint = f" {did_you_mean(without_readings[0], unused)}" if unused else ""
            yield Finding("site_without_readings", f"No meter file has site {some_of(without_readings)}.{hint}")
        windows = {enrollment.call_window for enrollment in self.facts.enrollments}
        for event in self.facts.events:
            in_time = event.start - timedelta(minutes=2 * MAX_NOTICE_MINUTES)
            checks = [
                check_notice(program, event.kind, event.start, event.end, in_time, window=window) for window in windows
            ]
            if any(check.allowed for check in checks):
                continue
            for violation in checks[0].violations:
                yield Finding(violation.code, f"Event {event.id}: {violation.message}")


@contextmanager
def open_case(path: Path, catalog: Catalog) -> Iterator[Case]:
    """Open a case file, or an exported case's zip file. The unzipped files last until the context ends."""
    if path.suffix.lower() != ".zip":
        yield read_case(path, catalog)
        return
    with tempfile.TemporaryDirectory() as folder:
        try:
            with zipfile.ZipFile(path) as archive:
                if sum(member.file_size for member in archive.infolist()) > _MAX_UNZIPPED_BYTES:
                    raise InputError(f"{path}: it unpacks to more than 64 GiB.", "too_large")
                archive.extractall(folder)
        except (zipfile.BadZipFile, zlib.error, RuntimeError) as error:
            raise InputError(f"{path}: this zip file cannot be read: {error}.") from None
        yield read_case(Path(folder) / "case.yaml", catalog)


def read_case(path: Path, catalog: Catalog) -> Case:
    document = read_document(path)
    file = document.parse(CaseFile)
    try:
        program = catalog.resolve(file.program, path.parent)
    except InputError as error:
        raise document.error(["program"], str(error)) from None
    for location, cause in case_objections(file, program):
        raise document.error(location, cause)
    enrollments = [
        enrollment.model_copy(update={"loss_factor": enrollment.loss_factor or file.loss_factor})
        for enrollment in file.enrollments
    ]
    facts = Facts(program, file.period, enrollments, file.events, file.excluded_days, file.adjustments)
    files = _find_files(document, "meter_files", file.meter_files, path.parent)
    files += _find_files(document, "weather_files", file.weather_files, path.parent)
    return Case(facts, files, file.accept_impossible_readings)


def _find_files(document: Document, key: str, entries: list[FileEntry], folder: Path) -> list[DataFile]:
    files = []
    for position, entry in enumerate(entries):
        pattern = entry.path.replace("\\", "/")
        names = [pattern] if (folder / pattern).is_file() else sorted(glob.glob(pattern, root_dir=folder))
        if not names:
            raise document.error([key, position], f"no file matches {entry.path} in {folder.resolve()}.")
        try:
            options = entry.options()
        except InputError as error:
            raise document.error([key, position], str(error)) from None
        files += [DataFile(folder / name, options, weather=key == "weather_files") for name in names]
    return files
