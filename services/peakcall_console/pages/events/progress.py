"""An event at a glance: its next deadline, and kW called, accepted and delivered."""

import asyncio
from collections import defaultdict
from dataclasses import dataclass
from datetime import timedelta
from functools import partial

from peakcall_console.pages.events.actions import CONFIRM, own_answer
from peakcall_console.web import cells
from peakcall_console.web.api import Item, url
from peakcall_console.web.blocks import Figure, Figures, Part
from peakcall_console.web.charts import LoadChart, load_chart
from peakcall_console.web.visit import Visit
from peakcall_rules.basics.phrases import say_time
from peakcall_runtime.problems import Problem

_STEP = timedelta(minutes=5)
_MOST_ENROLLMENTS = 100_000


@dataclass(frozen=True)
class Watch:
    visit: Visit
    event: Item
    totals: Item | None
    standing: Item | None
    """That of the visitor, or for staff, of anyone."""
    relief: list[Item] | None

    @classmethod
    async def of(cls, visit: Visit, event: Item) -> "Watch":
        name = event["id"]
        totals, first, relief = await asyncio.gather(
            visit.attempt("Answers", visit.api.get("/events/{}/totals", name)),
            visit.attempt("Answers", visit.api.items("/events/{}/acknowledgements", name, most=1)),
            visit.attempt("Relief", _relief(visit, event)),
        )
        return cls(visit, event, totals, first[0] if first else None, relief)

    def card(self, *, has_heading: bool) -> Part:
        visit, event = self.visit, self.event
        shown: dict[str, object] = {"event": event, "zone": visit.zone_of(event["program"]), "figures": self._figures()}
        if has_heading:
            shown["heading"] = cells.link(event_title(visit, event), "/events/{}", event["id"])
            shown["buttons"] = [CONFIRM.button(visit, "Confirm", _id=event["id"])] * (event["status"] == "advisory")
        if not visit.participant:
            shown["shares"] = self._shares()
        elif self.standing:
            shown["answer"], shown["answers"] = own_answer(visit, event, self.standing)
        return Part("watch.html", shown)

    def _figures(self) -> Figures:
        called, each = self.event["committed_kw"], [*self._deadlines()]
        whom = (
            cells.counted(self.totals["participants"], "participant")
            if self.totals and not self.visit.participant
            else ""
        )
        each.append(Figure("Called", cells.number(called), "kW", whom))
        if self.totals and not self.visit.participant:
            accepted = self.totals["states"]["accepted"]["committed_kw"]
            each.append(
                Figure(
                    "Accepted", cells.number(accepted), "kW", f"{accepted / called:.0%} of the call" if called else ""
                )
            )
        if self.relief is not None:
            kw, reporting, sites = (
                sum(own[name] for own in self.relief) for name in ("relief_kw", "sites_reporting", "sites")
            )
            note = f"{reporting:,} of {cells.counted(sites, 'site')} reporting"
            if ends := [cells.instant(own["readings_through"]) for own in self.relief if own["readings_through"]]:
                note += f", to {say_time(max(ends).replace(second=0), self.visit.zone_of(self.event['program']))}"
            each.append(
                Figure("Delivered", cells.number(kw, 0) if reporting else cells.NONE, "kW" * bool(reporting), note)
            )
        return Figures(each)

    def _deadlines(self) -> list[Figure]:
        event, now = self.event, self.visit.now
        coming = {
            "advisory": {"Lapses unless confirmed": event["confirm_by"], "Starts": event["start"]},
            "scheduled": {"Starts": event["start"]},
            "active": {"Ends": event["end"]},
        }.get(event["status"], {})
        if coming and self.standing and self.totals and self.totals["states"]["pending"]["participants"]:
            coming = {"Answers are due": self.standing["answer_by"]} | coming if not self.visit.participant else coming
        zone = self.visit.zone_of(event["program"])
        return [
            Figure(label, cells.countdown(at, now), note=cells.moment(at, zone, is_near=True))
            for label, at in coming.items()
        ]

    def _shares(self) -> list[Item]:
        shares, x, totals = [], 0.0, self.totals or {"states": {}}
        for state in ("accepted", "declined", "overdue", "pending"):
            if (own := totals["states"].get(state)) and own["participants"]:
                width = round(100 * own["committed_kw"] / (totals["committed_kw"] or 1), 2)
                says = f"{own['participants']:,} {state}, {cells.number(own['committed_kw'])} kW"
                shares.append({"state": state, "x": round(x, 2), "width": width, "says": says})
                x += width
        return shares

    def chart(self, title: str = "Load against baseline") -> LoadChart | None:
        summed: dict[str, dict[str, float]] = {"baseline_kw": defaultdict(float), "load_kw": defaultdict(float)}
        for step in (step for each in self.relief or () for step in each["steps"]):
            for name, curve in summed.items():
                curve[step["start"]] += step[name]
        baseline, load = (
            sorted((start := cells.instant(at), start + _STEP, kw) for at, kw in curve.items())
            for curve in summed.values()
        )
        times = cells.instant(self.event["start"]), cells.instant(self.event["end"])
        return load_chart(title, baseline, load, times, self.visit.zone_of(self.event["program"]))


async def _relief(visit: Visit, event: Item) -> list[Item] | None:
    if event["status"] not in ("active", "completed") or event["kind"] == "communication_test":
        return None
    fetch = partial(visit.api.items, "/events/{}/relief", event["id"], most=_MOST_ENROLLMENTS, steps=True)
    try:
        return await visit.console.recent(("relief", event["id"], event["revision"], visit.participant), 5, fetch)
    except Problem as problem:
        if problem.status_code not in (404, 409):
            raise
        return None


def event_title(visit: Visit, event: Item) -> str:
    return f"{visit.name_of(event['program'])} {cells.words(event['kind'])}"


def event_address(event: Item) -> str:
    return url("/events/{}", event["id"])
