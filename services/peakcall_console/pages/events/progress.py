"""An event at a glance: its next deadline, and kW called, accepted and delivered."""

import asyncio
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Self
from zoneinfo import ZoneInfo

from markupsafe import Markup

from peakcall_console.pages.events.actions import confirm_button, event_times, event_title
from peakcall_console.pages.events.answers import answer_buttons, answer_prompt
from peakcall_console.web import display
from peakcall_console.web.blocks import Figure, Figures, View
from peakcall_console.web.charts import LoadChart, PowerInterval, load_chart
from peakcall_console.web.visit import Visit
from peakcall_contracts.api import routes
from peakcall_contracts.api.replies import Acknowledgement, EventView, ReliefSoFar, Totals
from peakcall_rules.basics.phrases import say_time
from peakcall_runtime.problems import Problem

_STEP_LENGTH = timedelta(minutes=5)
_MOST_ENROLLMENTS = 100_000


@dataclass(frozen=True)
class _AnswerShare:
    """One state's part of the bar of answers. `x` and `width` are percentages of the called kW."""

    state: str
    x: float
    width: float
    description: str


@dataclass(frozen=True)
class _ProgressCard(View):
    heading: Markup | None
    status: str
    times: Markup
    buttons: Sequence[Markup | None]
    figures: Figures
    shares: Sequence[_AnswerShare]
    answer: Markup | None
    answer_buttons: Sequence[Markup | None]
    template = "event_progress.html"


@dataclass(frozen=True)
class _Relief:
    """An event's relief so far, summed over the enrollments that the visitor may see."""

    kw: float
    sites: int
    sites_reporting: int
    readings_through: datetime | None
    baseline: list[PowerInterval]
    load: list[PowerInterval]

    @classmethod
    def summed(cls, enrollments: Sequence[ReliefSoFar]) -> Self:
        baseline_kw: dict[datetime, float] = defaultdict(float)
        load_kw: dict[datetime, float] = defaultdict(float)
        for enrollment in enrollments:
            for step in enrollment.steps:
                baseline_kw[step.start] += step.baseline_kw
                load_kw[step.start] += step.load_kw
        ends = [enrollment.readings_through for enrollment in enrollments if enrollment.readings_through]
        return cls(
            kw=sum(enrollment.relief_kw for enrollment in enrollments),
            sites=sum(enrollment.sites for enrollment in enrollments),
            sites_reporting=sum(enrollment.sites_reporting for enrollment in enrollments),
            readings_through=max(ends, default=None),
            baseline=sorted(PowerInterval(start, start + _STEP_LENGTH, kw) for start, kw in baseline_kw.items()),
            load=sorted(PowerInterval(start, start + _STEP_LENGTH, kw) for start, kw in load_kw.items()),
        )

    def figure(self, zone: ZoneInfo) -> Figure:
        coverage = f"{self.sites_reporting:,} of {display.counted(self.sites, 'site')} reporting"
        if self.readings_through:
            coverage += f", to {say_time(self.readings_through.replace(second=0), zone)}"
        if not self.sites_reporting:
            return Figure("Delivered", display.DASH, note=coverage)
        return Figure("Delivered", display.number(self.kw, 0), "kW", coverage)


async def _fetch_relief(visit: Visit, event: EventView) -> _Relief | None:
    if event.status not in ("active", "completed") or event.kind == "communication_test":
        return None

    async def fetch() -> _Relief:
        return _Relief.summed(
            await visit.api.items(routes.LIST_RELIEF_SO_FAR, event.id, most=_MOST_ENROLLMENTS, steps=True)
        )

    try:
        return await visit.console.cache.get(("relief", event.id, event.revision, visit.participant), 5, fetch)
    except Problem as problem:
        if problem.status_code not in (404, 409):
            raise
        return None


@dataclass(frozen=True)
class EventProgress:
    """A part is None where its service did not answer, or where the event has none."""

    visit: Visit
    event: EventView
    totals: Totals | None
    acknowledgement: Acknowledgement | None
    """A participant gets its own. Staff get any participant's, for the time by which answers are due."""
    relief: _Relief | None
    is_unheard: bool
    """Whether the event has yet to reach the tracker. VENs get it by the same topic."""

    @classmethod
    async def fetch(cls, visit: Visit, event: EventView) -> Self:
        totals, acknowledgements, relief = await asyncio.gather(
            visit.if_available("Answers", visit.api.get(routes.TOTAL_COMMITTED_KW, event.id)),
            visit.if_available("Answers", visit.api.items(routes.LIST_ACKNOWLEDGEMENTS, event.id, most=1)),
            visit.if_available("Relief", _fetch_relief(visit, event)),
        )
        is_unheard = totals is not None and not totals.revision
        acknowledgement = acknowledgements[0] if acknowledgements else None
        return cls(visit, event, None if is_unheard else totals, acknowledgement, relief, is_unheard)

    @property
    def _zone(self) -> ZoneInfo:
        return self.visit.program_zone(self.event.program)

    @property
    def _staff_totals(self) -> Totals | None:
        """Only staff are shown how all the participants have answered."""
        return None if self.visit.participant else self.totals

    def card(self, *, has_heading: bool) -> View:
        visit, event = self.visit, self.event
        title = display.link(event_title(visit, event.program, event.kind), "/events/{}", event.id)
        acknowledgement = self.acknowledgement if visit.participant else None
        return _ProgressCard(
            heading=title if has_heading else None,
            status=event.status,
            times=event_times(visit, event),
            buttons=[confirm_button(visit, event)],
            figures=Figures([*self._deadlines(), *self._kw_figures()]),
            shares=self._shares(),
            answer=answer_prompt(visit, event, acknowledgement) if acknowledgement else None,
            answer_buttons=answer_buttons(visit, event, acknowledgement) if acknowledgement else [],
        )

    def chart(self, title: str = "Load against baseline") -> LoadChart | None:
        if self.relief is None:
            return None
        return load_chart(title, self.relief.baseline, self.relief.load, self.event.start, self.event.end, self._zone)

    def _deadlines(self) -> list[Figure]:
        event, totals = self.event, self._staff_totals
        by_status: dict[str, dict[str, datetime | None]] = {
            "advisory": {"Lapses unless confirmed": event.confirm_by, "Starts": event.start},
            "scheduled": {"Starts": event.start},
            "active": {"Ends": event.end},
        }
        deadlines = by_status.get(event.status, {})
        if deadlines and self.acknowledgement and totals and totals.states["pending"].participants:
            deadlines = {"Answers are due": self.acknowledgement.answer_by, **deadlines}
        return [
            Figure(label, display.countdown(at, self.visit.now), note=display.moment(at, self._zone, year=False))
            for label, at in deadlines.items()
            if at
        ]

    def _kw_figures(self) -> list[Figure]:
        called_kw, totals = self.event.committed_kw, self._staff_totals
        participants = display.counted(totals.participants, "participant") if totals else ""
        figures = [Figure("Called", display.number(called_kw), "kW", participants)]
        if totals:
            accepted_kw = totals.states["accepted"].committed_kw
            share = f"{accepted_kw / called_kw:.0%} of the call" if called_kw else ""
            figures.append(Figure("Accepted", display.number(accepted_kw), "kW", share))
        if self.is_unheard and not self.visit.participant:
            figures.append(Figure("Accepted", display.DASH, note="Not known yet. VENs may not have this event."))
        if self.relief:
            figures.append(self.relief.figure(self._zone))
        return figures

    def _shares(self) -> list[_AnswerShare]:
        totals = self._staff_totals
        if totals is None:
            return []
        shares, x = [], 0.0
        for state in ("accepted", "declined", "overdue", "pending", "closed"):
            total = totals.states.get(state)
            if total and total.participants:
                width = round(100 * total.committed_kw / (totals.committed_kw or 1), 2)
                description = f"{total.participants:,} {state}, {display.number(total.committed_kw)} kW"
                shares.append(_AnswerShare(state, round(x, 2), width, description))
                x += width
        return shares
