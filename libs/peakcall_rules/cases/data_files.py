"""Meter and weather files on disk, read together."""

import shutil
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO

from peakcall_core.findings import Finding, InputError
from peakcall_meterdata.accounts import AccountMeter
from peakcall_meterdata.options import ReadOptions
from peakcall_meterdata.reader import MeterFile, read_meter_file
from peakcall_meterdata.series.days import DayBlock, Meter


@dataclass(frozen=True)
class DataFile:
    path: Path
    options: ReadOptions
    weather: bool = False

    def read_meters(self, known_seconds: Mapping[Meter, int] | None = None, *, keep_readings: bool = True) -> MeterFile:
        try:
            with self.path.open("rb") as file, _seekable(file) as stream:
                options = {"weather": self.weather, "keep_readings": keep_readings}
                return read_meter_file(stream, self.options, known_seconds, name=self.path.name, **options)
        except InputError as error:
            raise InputError(f"{self.path}: {error}", error.code) from None
        except OSError as error:
            raise InputError(f"{self.path}: cannot be read: {error.strerror}.") from None


@contextmanager
def _seekable(file: IO[bytes]) -> Iterator[IO[bytes]]:
    """Yield the file, or a copy if it is a pipe, since a file may have to be read twice."""
    if file.seekable():
        yield file
        return
    with tempfile.TemporaryFile() as copy:
        shutil.copyfileobj(file, copy)
        yield copy


def read_files(
    files: Sequence[DataFile], progress: Callable[[int, int], None] | None = None
) -> tuple[list[DayBlock], list[Finding]]:
    """Read the files in order, so that a later file corrects an earlier one, unless it is another account's."""
    blocks: list[DayBlock] = []
    warnings: list[Finding] = []
    intervals: dict[Meter, int] = {}
    owners: dict[Meter, AccountMeter] = {}
    for done, file in enumerate(files):
        if progress:
            progress(done, len(files))
        meter_file = file.read_meters(intervals)
        names = {
            meter: owned.qualified
            for meter, owned in meter_file.accounts.items()
            if meter == owned.label and owners.setdefault(meter, owned) != owned
        }
        blocks += [
            replace(block, meters=[names.get(each, each) for each in block.meters]) for block in meter_file.blocks
        ]
        intervals |= meter_file.intervals()
        for meter, name in names.items():
            cause = f"{meter.id} was account {owners[meter].account}'s in an earlier file, so this one is {name.id}."
            warnings.append(Finding("another_account", f"{file.path.name}: {cause} Give each file its site option."))
        warnings += [Finding(warning.code, f"{file.path.name}: {warning.message}") for warning in meter_file.warnings]
    return blocks, warnings
