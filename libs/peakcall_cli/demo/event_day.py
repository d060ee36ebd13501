"""The event itself, from the call to the statements."""

import re
from dataclasses import dataclass
from datetime import timedelta
from functools import partial
from typing import Any

import httpx

from peakcall_cli.client import wait_until
from peakcall_cli.demo.aggregators import Aggregator
from peakcall_cli.demo.enrollment.wholesale import publish_awards
from peakcall_cli.demo.narration import expect_refusal, say, step
from peakcall_cli.demo.scenario import Scenario
from peakcall_cli.demo.thermostats import follow_thermostats
from peakcall_cli.demo.vens import VenFleet
from peakcall_cli.views import out, show_statement, show_table
from peakcall_rules.basics.calendars import ONE_DAY
from peakcall_rules.basics.phrases import say_span

_EVENT = "heat-wave"


@dataclass
class EventDay:
    scenario: Scenario
    vens: VenFleet
    is_narrating: bool = True
    """Once this is off, the VENs go on answering but print nothing."""

    def run(self) -> None:
        scenario, event = self.scenario, self.scenario.event
        rules, zone = scenario.terms.kinds["event"], scenario.program.zone
        scenario.advance(
            (rules.deadline(event.start, zone) or event.start) - timedelta(hours=5), "A hot day is forecast"
        )
        for aggregator in scenario.aggregators.values():
            self._connect(aggregator)
        self._call_too_late()
        events = publish_awards(scenario) if scenario.terms.wholesale else [self._call()]
        self._collect_answers(events)
        if confirm_by := rules.confirm_by(event.start, zone):
            scenario.advance(confirm_by - timedelta(minutes=15), "The control room confirms it")
            scenario.api.post(f"/events/{_EVENT}/confirm")
            self._collect_answers(events)
            for linked in scenario.api.items("/events"):
                if linked["linked_to"] == _EVENT:
                    step(
                        f"The confirmation also called {scenario.programs[linked['program']].name}, for the same hours"
                    )
                    self._collect_answers([linked["id"]])
        if scenario.terms.thermostats:
            follow_thermostats(scenario, _EVENT)
        else:
            scenario.advance(event.start, "The event starts. Silence is never consent")
            self._show_answers(events)
        scenario.advance(event.end + timedelta(hours=1), "It is over, and each aggregator uploads its meter data")
        for aggregator in scenario.aggregators.values():
            scenario.upload(aggregator, event.end, event)
        step("The statements, provisional until an analyst issues them")
        for statement in scenario.api.statements():
            if any(settled["kind"] == "event" for settled in statement["events"]):
                show_statement(statement)

    def _connect(self, aggregator: Aggregator) -> None:
        participant = aggregator.id
        if aggregator.answers_by == "ven":
            ven = self.scenario.clients[participant].post(
                f"/participants/{participant}/vens", {"id": f"{participant}-ven", "name": aggregator.name}
            )
            self.vens.start(participant, ven["token"], partial(self._ven_decides, aggregator))
            say(f"{aggregator.name} is reached by e-mail and an OpenADR VEN.")
        else:
            say(f"{aggregator.name} is reached by e-mail.")

    def _ven_decides(self, aggregator: Aggregator, event: dict[str, Any]) -> str:
        choice = "optIn" if aggregator.accepts else "optOut"
        if not self.is_narrating:
            return choice
        signal = event["event_signals"][-1]
        if signal["signal_name"] == "LOAD_CONTROL":
            offsets = ", then ".join(f"{interval['signal_payload']:+g} °F" for interval in signal["intervals"])
            say(f"{aggregator.name}'s VEN gets the thermostats' schedule: {offsets}.")
            return choice
        level = event["event_signals"][0]["intervals"][0]["signal_payload"]
        number = event["event_descriptor"]["modification_number"]
        say(f"{aggregator.name}'s VEN gets modification {number}, at level {level:g}, and answers {choice}.")
        return choice

    def _request(self, event_id: str, shift: timedelta = timedelta()) -> dict[str, Any]:
        times = {"start": self.scenario.event.start + shift, "end": self.scenario.event.end + shift}
        return {"id": event_id, "program": self.scenario.program.id, "kind": "event", **times}

    def _call_too_late(self) -> None:
        step("The control room asks for an event without enough notice")
        soon = self.scenario.api.now().replace(second=0, microsecond=0) + timedelta(minutes=2)
        shift = max(-ONE_DAY, soon - self.scenario.event.start)
        if self.scenario.program.at(self.scenario.event.start).kinds["event"].late_until_start:
            shift = -2 * ONE_DAY
        request = self._request("too-soon", shift)
        say(f"POST /events, for {say_span(request['start'], request['end'], self.scenario.program.zone)}")
        with expect_refusal():
            self.scenario.api.post("/events", request)

    def _call(self) -> str:
        event = self.scenario.event
        step(f"It calls one for {say_span(event.start, event.end, self.scenario.program.zone)} instead")
        called = self.scenario.api.post(
            "/events", {**self._request(_EVENT), "reason": "The load forecast is near the peak."}
        )
        say(f"201: {called['status']}, {called['committed_kw']:g} kW from {len(called['enrollments'])} enrollments")
        return _EVENT

    def _items_of_all(self, events: list[str], part: str) -> list[Any]:
        return [item for name in events for item in self.scenario.api.items(f"/events/{name}/{part}")]

    def _collect_answers(self, events: list[str]) -> None:
        def all_sent() -> list[Any] | None:
            # A reminder to a silent participant can be overtaken by the confirmation, and is then never sent.
            notices = [notice for notice in self._items_of_all(events, "notices") if notice["purpose"] == "notice"]
            return notices if all(notice["status"] == "sent" for notice in notices) else None

        notices = wait_until("the e-mail", all_sent)
        latest = [notice for notice in notices if notice["revision"] == notices[-1]["revision"]]
        say(f"{len(latest)} e-mails went out over SMTP, to each representative and alternate.")
        for participant, address in {notice["participant"]: notice["address"] for notice in latest}.items():
            if self.scenario.aggregators[participant].answers_by == "link":
                self._press_accept(self.scenario.aggregators[participant], address)

        def all_answered() -> bool:
            states = self._items_of_all(events, "acknowledgements")
            return all(
                state["state"] != "pending" or self.scenario.aggregators[state["participant"]].answers_by == "silence"
                for state in states
            )

        wait_until("the answers", all_answered)
        self._show_answers(events)

    def _press_accept(self, aggregator: Aggregator, address: str) -> None:
        *_, mail = (
            message
            for message in self.scenario.api.items("/sandbox/messages", to=address)
            if "/answer/" in message["body"]
        )
        [link] = re.findall(r"http\S+/answer/\S+", mail["body"])
        with httpx.Client(trust_env=False) as browser:
            [revision] = re.findall(r'name="revision" value="(\d+)"', browser.get(link).text)
            browser.post(link, data={"answer": "accepted", "revision": revision}).raise_for_status()
        say(f'{aggregator.name} opens "{mail["subject"]}", and presses Accept.')

    def _show_answers(self, events: list[str]) -> None:
        rows = [
            (
                self.scenario.aggregators[state["participant"]].name,
                f"{state['committed_kw']:g}",
                state["state"],
                state["last_answer"]["channel"] if state["last_answer"] else "",
            )
            for state in self._items_of_all(events, "acknowledgements")
        ]
        out.print()
        show_table(["Participant", ">kW", "State", "By"], rows)
