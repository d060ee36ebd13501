"""Geometry for charts. Every coordinate is a percentage, so that a chart fits any width and its text keeps its size."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from math import ceil, floor, log10
from typing import NamedTuple, Self
from zoneinfo import ZoneInfo

from peakcall_console.web import display
from peakcall_console.web.blocks import Block

_QUARTER_HOUR = 900
_TICK_SECONDS = [quarters * _QUARTER_HOUR for quarters in (1, 2, 4, 8, 12, 16, 24, 48, 96)]
_MOST_TIME_STEPS = 6
_MOST_BAR_LABELS = 7


class PowerInterval(NamedTuple):
    """The mean power over one interval."""

    start: datetime
    end: datetime
    kw: float


class Tick(NamedTuple):
    position: float
    label: str


@dataclass(frozen=True)
class _KwAxis:
    low: float
    high: float
    step: float

    @classmethod
    def around(cls, values: Sequence[float]) -> Self:
        """The axis always includes zero, so that a drop is seen at its true size."""
        low, high = min([0, *values]), max([0, *values])
        rough_step = (high - low or 1) / 4
        unit = 10.0 ** floor(log10(rough_step))
        step = next(unit * multiple for multiple in (1, 2, 2.5, 5, 10) if unit * multiple >= rough_step)
        return cls(floor(low / step) * step, max(ceil(high / step), 1 if low == 0 else 0) * step, step)

    def y(self, kw: float) -> float:
        return round(100 * (self.high - kw) / (self.high - self.low), 2)

    def ticks(self) -> list[Tick]:
        values = (self.low + n * self.step for n in range(round((self.high - self.low) / self.step) + 1))
        return [Tick(self.y(kw), _kw_label(kw)) for kw in values]


def _kw_label(kw: float) -> str:
    return f"{display.number(kw / 1000, 2)}k" if abs(kw) >= 100_000 else display.number(kw, 3)


@dataclass(frozen=True)
class _TimeAxis:
    """Both ends are in seconds since the epoch."""

    first: float
    last: float

    def x(self, moment: datetime) -> float:
        return round(100 * (moment.timestamp() - self.first) / (self.last - self.first), 2)

    def ticks(self, zone: ZoneInfo) -> list[Tick]:
        fitting = (seconds for seconds in _TICK_SECONDS if (self.last - self.first) / seconds <= _MOST_TIME_STEPS)
        spacing = next(fitting, _TICK_SECONDS[-1])
        quarters = range(ceil(self.first / _QUARTER_HOUR) * _QUARTER_HOUR, int(self.last) + 1, _QUARTER_HOUR)
        moments = (datetime.fromtimestamp(quarter, zone) for quarter in quarters)
        return [Tick(self.x(at), _time_label(at)) for at in moments if (at.hour * 3600 + at.minute * 60) % spacing == 0]


def _time_label(at: datetime) -> str:
    minutes = f":{at.minute:02}" if at.minute else ""
    return f"{(at.hour - 1) % 12 + 1}{minutes} {'AM' if at.hour < 12 else 'PM'}"


@dataclass(frozen=True)
class LoadChart(Block):
    """`baseline`, `load` and `relief` are SVG paths."""

    title: str
    summary: str
    """What a screen reader says in the place of the chart."""
    x_ticks: list[Tick]
    y_ticks: list[Tick]
    zone: str
    event_start: float
    event_end: float
    baseline: str
    load: str
    relief: str
    kind = "load_chart"


class _Overlap(NamedTuple):
    """An interval that has both a baseline and a load."""

    start: datetime
    end: datetime
    baseline_kw: float
    load_kw: float

    @property
    def seconds(self) -> float:
        return (self.end - self.start).total_seconds()


def _line(steps: Sequence[PowerInterval], time: _TimeAxis, power: _KwAxis) -> str:
    """Each reading is a mean over its interval, so it is drawn level. A gap in the readings stays a gap."""
    path, last_end = [], None
    for step in steps:
        y = power.y(step.kw)
        path.append(f"V{y}" if step.start == last_end else f"M{time.x(step.start)} {y}")
        path.append(f"H{time.x(step.end)}")
        last_end = step.end
    return "".join(path)


def _relief_area(overlaps: Sequence[_Overlap], time: _TimeAxis, power: _KwAxis) -> str:
    return "".join(
        f"M{time.x(start)} {power.y(baseline_kw)}H{time.x(end)}V{power.y(load_kw)}H{time.x(start)}Z"
        for start, end, baseline_kw, load_kw in overlaps
        if load_kw < baseline_kw
    )


def _summary(overlaps: Sequence[_Overlap]) -> str:
    seconds = sum(overlap.seconds for overlap in overlaps)
    mean_kw = sum((overlap.baseline_kw - overlap.load_kw) * overlap.seconds for overlap in overlaps) / (seconds or 1)
    side = "below" if mean_kw >= 0 else "above"
    return f"Load against baseline. Load was {abs(mean_kw):,.1f} kW {side} it on average."


def load_chart(
    title: str,
    baseline: Sequence[PowerInterval],
    load: Sequence[PowerInterval],
    start: datetime,
    end: datetime,
    zone: ZoneInfo,
) -> LoadChart | None:
    """Draws load against baseline around the event from `start` to `end`. Without any step there is no chart."""
    steps = [*baseline, *load]
    if not steps:
        return None
    time = _TimeAxis(
        min(start, *(step.start for step in steps)).timestamp(), max(end, *(step.end for step in steps)).timestamp()
    )
    power = _KwAxis.around([step.kw for step in steps])
    overlaps = [
        _Overlap(max(expected.start, metered.start), min(expected.end, metered.end), expected.kw, metered.kw)
        for expected in baseline
        for metered in load
        if max(expected.start, metered.start) < min(expected.end, metered.end)
    ]
    return LoadChart(
        title=title,
        summary=_summary(overlaps),
        x_ticks=time.ticks(zone),
        y_ticks=power.ticks(),
        zone=f"{start.astimezone(zone):%Z}",
        event_start=time.x(start),
        event_end=time.x(end),
        baseline=_line(baseline, time, power),
        load=_line(load, time, power),
        relief=_relief_area(overlaps, time, power),
    )


@dataclass(frozen=True)
class ComparisonChart(Block):
    title: str
    x_ticks: list[Tick]
    y_ticks: list[Tick]
    zone: str
    labels: tuple[str, str]
    paths: tuple[str, str]
    kind = "comparison_chart"


def comparison_chart(
    title: str, solid: tuple[str, Sequence[PowerInterval]], dashed: tuple[str, Sequence[PowerInterval]], zone: ZoneInfo
) -> ComparisonChart | None:
    """Draws two series, each given with its label. Without any step there is no chart."""
    if not (steps := [*solid[1], *dashed[1]]):
        return None
    start, end = min(step.start for step in steps), max(step.end for step in steps)
    time, power = _TimeAxis(start.timestamp(), end.timestamp()), _KwAxis.around([step.kw for step in steps])
    return ComparisonChart(
        title=title,
        x_ticks=time.ticks(zone),
        y_ticks=power.ticks(),
        zone=f"{start.astimezone(zone):%Z}",
        labels=(solid[0], dashed[0]),
        paths=(_line(solid[1], time, power), _line(dashed[1], time, power)),
    )


class EventRelief(NamedTuple):
    start: datetime
    committed_kw: float
    delivered_kw: float


class _Extent(NamedTuple):
    top: float
    height: float


@dataclass(frozen=True)
class Bar:
    label: str
    description: str
    x: float
    width: float
    committed: _Extent
    delivered: _Extent


@dataclass(frozen=True)
class BarChart(Block):
    title: str
    y_ticks: list[Tick]
    bars: list[Bar]
    kind = "bar_chart"


def bar_chart(title: str, events: Sequence[EventRelief]) -> BarChart | None:
    """Draws each event's delivered kW inside its committed kW. Without any event there is no chart."""
    if not events:
        return None
    power = _KwAxis.around([kw for event in events for kw in (event.committed_kw, event.delivered_kw)])
    slot_width = 100 / len(events)
    label_every = ceil(len(events) / _MOST_BAR_LABELS)

    def extent(kw: float) -> _Extent:
        return _Extent(power.y(max(kw, 0)), round(abs(power.y(kw) - power.y(0)), 2))

    def bar(position: int, event: EventRelief) -> Bar:
        day = f"{event.start:%b} {event.start.day}"
        return Bar(
            label=day if position % label_every == 0 else "",
            description=f"{day}: {event.delivered_kw:,.0f} of {event.committed_kw:,.0f} kW",
            x=round((position + 0.5) * slot_width, 2),
            width=round(min(slot_width * 0.6, 7), 2),
            committed=extent(event.committed_kw),
            delivered=extent(event.delivered_kw),
        )

    return BarChart(title, power.ticks(), [bar(position, event) for position, event in enumerate(events)])
