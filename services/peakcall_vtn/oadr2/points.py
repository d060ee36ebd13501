"""The data points that a VEN describes in its reports, and which of them measure load."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import TypedDict, cast

from peakcall_vtn.oadr2.reading import Node
from peakcall_vtn.telemetry.readings import Quantity

_SCALES = {"p": -12, "n": -9, "micro": -6, "m": -3, "c": -2, "d": -1, "none": 0, "k": 3, "M": 6, "G": 9, "T": 12}
_UNITS = {"w": 0, "j/s": 0, "kw": 3, "wh": 0, "kwh": 3}
"""Scales and units are both given as powers of ten."""
_LOAD_REPORTS = ("usage", "reading", "demand")
_NOT_MEASURED = ("estimated", "projected", "contract", "peak")


class StoredPoint(TypedDict):
    r_id: str
    resource: str
    reading_type: str
    quantity: Quantity | None
    factor: float


@dataclass(frozen=True)
class Point:
    r_id: str
    resource: str
    reading_type: str
    quantity: Quantity | None
    """The quantity is None unless the point measures real power or energy. No other point is asked for."""
    factor: float
    """A reported value times this factor is in kW or kWh."""

    def as_stored(self) -> StoredPoint:
        return cast(StoredPoint, asdict(self))


def read_points(descriptions: Sequence[Node]) -> list[Point]:
    """Two points of one quantity on one resource each become a resource of their own.

    They may be phases, or import and export, and only a person can say which of them count.
    """
    points = [_read_point(description) for description in descriptions]
    counts = Counter((point.resource, point.quantity) for point in points)
    return [
        replace(point, resource=f"{point.resource}/{point.r_id}"[:200])
        if point.quantity and counts[point.resource, point.quantity] > 1
        else point
        for point in points
    ]


def _read_point(description: Node) -> Point:
    r_id, reading_type = description.require("rID"), description.text("readingType") or "Direct Read"
    resource_names = (
        node.value
        for target in ("reportDataSource", "reportSubject")
        for name in ("resourceID", "mrid")
        for holder in description.all(target)
        for node in holder.all(name)
    )
    point = Point(r_id, next(filter(None, resource_names), r_id)[:200], reading_type, None, 1)
    unit, scale = (description.text("itemUnits") or "").lower(), description.text("siScaleCode") or "none"
    kind = (description.text("reportType") or "").lower()
    if unit not in _UNITS or scale not in _SCALES or kind not in _LOAD_REPORTS or reading_type.lower() in _NOT_MEASURED:
        return point
    if _UNITS[unit] and _SCALES[scale]:
        # The unit kW with the scale k may mean kW, or MW.
        return point
    quantity: Quantity = "kw"
    if unit.endswith("h"):
        quantity = "register" if kind == "reading" else "kwh"
    return replace(point, quantity=quantity, factor=10.0 ** (_UNITS[unit] + _SCALES[scale] - 3))
