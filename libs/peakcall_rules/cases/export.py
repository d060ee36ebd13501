"""Write facts and readings as a case, in a zip file, on which `peakcall settle` gives the same statement."""

import io
import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl
import yaml

from peakcall_meterdata.series.days import DAY_SECONDS, HOUR_SECONDS, TEMPERATURE_METER, DayBlock
from peakcall_rules.basics.fields import Period, Strict
from peakcall_rules.cases.schema import CaseFile
from peakcall_rules.events import OTHER_EVENT, ExcludedDay
from peakcall_rules.programs.program import Program
from peakcall_rules.settlement.facts import Facts


def case_document(facts: Facts) -> dict[str, Any]:
    """Return the facts as JSON values, without the program and the files."""

    def dumped(items: Iterable[Strict]) -> list[dict[str, Any]]:
        return [item.model_dump(mode="json", exclude_defaults=True) for item in items]

    return {
        "period": facts.period.model_dump(mode="json"),
        "enrollments": dumped(facts.enrollments),
        "events": dumped(facts.events),
        "excluded_days": dumped(facts.excluded_days),
        "adjustments": dumped(facts.adjustments),
    }


def facts_from_document(program: Program, document: dict[str, Any]) -> Facts:
    case = CaseFile(**document, program=program.id, meter_files=[])
    return Facts(program, case.period, case.enrollments, case.events, case.excluded_days, case.adjustments)


def facts_for_period(facts: Facts, period: Period) -> Facts:
    """Return the facts of one statement. Events of other periods remain only as days that baselines skip."""
    day_of, [enrollment] = facts.program.day_of, facts.enrollments
    skipped = [
        ExcludedDay(date=day_of(event.start), reason=OTHER_EVENT, sites=[site.id for site in sites])
        for event in facts.events
        if not period.holds(day_of(event.start)) and (sites := event.called(enrollment.id, enrollment.sites))
    ]
    return replace(
        facts,
        period=period,
        events=[event for event in facts.events if period.holds(day_of(event.start))],
        excluded_days=[*facts.excluded_days, *skipped],
        adjustments=[adjustment for adjustment in facts.adjustments if period.holds(adjustment.on)],
    )


def export_case(facts: Facts, readings: Iterable[list[DayBlock]]) -> bytes:
    """Return the case as a zip file. Each block of `readings` becomes a file of its own."""
    files: dict[str, list[str]] = {"meter_files": [], "weather_files": []}
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED, compresslevel=3) as archive:
        for block in (block for part in readings for block in part):
            for key, table in _tables(block):
                files[key].append(f"{key.removesuffix('_files')}-{len(files[key]) + 1}.csv")
                archive.writestr(files[key][-1], table.write_csv(datetime_format="%Y-%m-%dT%H:%MZ"))
        archive.writestr("program.yaml", facts.program.text)
        # These are the readings that counted, so any impossible one among them has been accepted.
        case = {"program": "program.yaml", **files, "accept_impossible_readings": True, **case_document(facts)}
        dumper = getattr(yaml, "CSafeDumper", yaml.SafeDumper)
        text = yaml.dump(case, Dumper=dumper, sort_keys=False, default_flow_style=None, allow_unicode=True)
        archive.writestr("case.yaml", text)
    return content.getvalue()


def _tables(block: DayBlock) -> Iterator[tuple[str, pl.DataFrame]]:
    """Yield a block's meter and weather tables, with every digit and every end, so that a reader guesses nothing."""
    row, slot = np.nonzero(~np.isnan(block.kwh))
    start_ms = (block.day[row] * DAY_SECONDS + slot * block.slot_seconds) * 1000
    table = pl.DataFrame(
        {
            "site": pl.Series([meter.site for meter in block.meters]).gather(block.meter_index[row]),
            "meter": pl.Series([meter.name for meter in block.meters]).gather(block.meter_index[row]),
            "start": pl.Series(start_ms).cast(pl.Datetime("ms")),
            "end": pl.Series(start_ms + block.slot_seconds * 1000).cast(pl.Datetime("ms")),
            "kwh": block.kwh[row, slot],
        }
    )
    is_weather = pl.col("meter") == TEMPERATURE_METER
    temperature_f = (pl.col("kwh") * (HOUR_SECONDS // block.slot_seconds)).alias("temperature_f")
    for key, part in (
        ("meter_files", table.filter(~is_weather)),
        ("weather_files", table.filter(is_weather).select("site", "start", "end", temperature_f)),
    ):
        if part.height:
            yield key, part
