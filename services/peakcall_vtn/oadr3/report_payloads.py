"""Read what a VEN's report says: its answer to the event, its thermostats' overrides, and its readings."""

from collections.abc import Iterator
from datetime import timedelta
from typing import NamedTuple

from peakcall_core.findings import quoted
from peakcall_runtime.problems import invalid_field
from peakcall_vtn.formats import add_duration, read_duration
from peakcall_vtn.oadr3.bodies import IntervalPeriod, PayloadDescriptor, ReportBody, ReportedResource, ValuesMap
from peakcall_vtn.oadr3.views import ACKNOWLEDGEMENT, OVERRIDE
from peakcall_vtn.telemetry.readings import Quantity, ReportedReading

_ANSWERS = {"OPT_IN": "accepted", "OPT_OUT": "declined", "RECEIVED": "received"}
_DEFAULT_UNITS = {"USAGE": "KWH", "READING": "KWH", "DEMAND": "KW"}
_FACTORS = {"W": 0.001, "KW": 1, "MW": 1000, "WH": 0.001, "KWH": 1, "MWH": 1000}
_NOT_MEASURED = ("ESTIMATED", "FORECAST", "PEAK")


class ReportedAnswer(NamedTuple):
    answer: str
    revision: int | None


def read_answer(report: ReportBody) -> ReportedAnswer | None:
    answers = set()
    for _, payload in _payloads(report, ACKNOWLEDGEMENT):
        match payload.values:
            case [str(word)] if word.upper() in _ANSWERS:
                answers.add(ReportedAnswer(_ANSWERS[word.upper()], None))
            case [str(word), int(revision)] if word.upper() in _ANSWERS:
                answers.add(ReportedAnswer(_ANSWERS[word.upper()], revision))
            case _:
                words = ", ".join(_ANSWERS)
                raise invalid_field(ACKNOWLEDGEMENT, f"its values are one of {words}, and then the event's REVISION.")
    if len(answers) > 1:
        raise invalid_field(
            ACKNOWLEDGEMENT, "a VEN gives one answer for all its resources, and this report has several."
        )
    return answers.pop() if answers else None


def read_overridden_sites(report: ReportBody) -> set[str]:
    return {resource_name for resource_name, payload in _payloads(report, OVERRIDE) if any(payload.values)}


def read_readings(report: ReportBody) -> list[ReportedReading]:
    descriptors = {descriptor.payload_type: descriptor for descriptor in report.payload_descriptors or ()}
    return [reading for resource in report.resources for reading in _readings_of(resource, descriptors)]


def _payloads(report: ReportBody, payload_type: str) -> Iterator[tuple[str, ValuesMap]]:
    """Give each payload of this type, after its resource's name."""
    for resource in report.resources:
        for interval in resource.intervals:
            for payload in interval.payloads:
                if payload.type == payload_type:
                    yield resource.resource_name, payload


def _readings_of(resource: ReportedResource, descriptors: dict[str, PayloadDescriptor]) -> Iterator[ReportedReading]:
    """An interval with no start follows the one before it. Several values divide an interval evenly."""
    default = resource.interval_period or IntervalPeriod()
    start = default.fixed_start
    for interval in resource.intervals:
        period = interval.interval_period or IntervalPeriod()
        duration = read_duration(period.duration or default.duration or "PT0S")
        start = period.fixed_start or start
        is_good = all(payload.values in ([], ["OK"]) for payload in interval.payloads if payload.type == "DATA_QUALITY")
        for payload in interval.payloads:
            descriptor = descriptors.get(payload.type) or PayloadDescriptor.model_construct(payload_type=payload.type)
            if payload.type not in _DEFAULT_UNITS or not is_good or descriptor.reading_type in _NOT_MEASURED:
                continue
            quantity, factor = _quantity_and_factor(descriptor)
            if start is None or (quantity != "register" and not duration):
                raise invalid_field("intervalPeriod", f"{payload.type} needs a real start and a duration.")
            step = duration / len(payload.values) if payload.values else timedelta()
            for index, value in enumerate(payload.values):
                if isinstance(value, bool) or not isinstance(value, int | float):
                    raise invalid_field(payload.type, f"{quoted(value)} is not a number.")
                yield ReportedReading(
                    resource.resource_name, quantity, add_duration(start, step * index), step, value * factor
                )
        if start:
            start = add_duration(start, duration)


def _quantity_and_factor(descriptor: PayloadDescriptor) -> tuple[Quantity, float]:
    """A value times the factor is in kW or kWh."""
    units = (descriptor.units or _DEFAULT_UNITS[descriptor.payload_type]).upper()
    if units not in _FACTORS:
        raise invalid_field("units", f"{descriptor.payload_type} is in {quoted(units)}. Use {', '.join(_FACTORS)}.")
    quantity: Quantity = "kw"
    if units.endswith("H"):
        quantity = "register" if descriptor.payload_type == "READING" else "kwh"
    return quantity, _FACTORS[units]
