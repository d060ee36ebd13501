"""The event itself, from the call to the statements."""

import re
from dataclasses import dataclass
from datetime import timedelta
from functools import partial
from typing import Any

import httpx

from peakcall_cli.client import wait_until
from peakcall_cli.demo.aggregators import Aggregator
from peakcall_cli.demo.enrollment.homes import follow_thermostats
from peakcall_cli.demo.enrollment.wholesale import award
from peakcall_cli.demo.scenario import Stage, refused, say, step
from peakcall_cli.demo.vens import VenFleet
from peakcall_cli.views import out, show_statement, show_table
from peakcall_rules.basics.calendars import ONE_DAY
from peakcall_rules.basics.phrases import say_span

_EVENT = "heat-wave"


@dataclass
class EventDay:
    stage: Stage
    vens: VenFleet
    is_told: bool = False
    """Its VENs then go on answering, without a word."""

    def tell(self) -> None:
        stage, event = self.stage, self.stage.event
        rules, zone = stage.terms.kinds["event"], stage.program.zone
        stage.advance((rules.deadline(event.start, zone) or event.start) - timedelta(hours=5), "A hot day is forecast")
        for each in stage.cast.values():
            self._connect(each)
        self._call_too_late()
        events = award(stage) if stage.terms.wholesale else [self._call()]
        self._collect_answers(events)
        if confirm_by := rules.confirm_by(event.start, zone):
            stage.advance(confirm_by - timedelta(minutes=15), "The control room confirms it")
            stage.api.post(f"/events/{_EVENT}/confirm")
            self._collect_answers(events)
            for linked in stage.api.items("/events"):
                if linked["linked_to"] == _EVENT:
                    step(f"The confirmation also called {stage.programs[linked['program']].name}, for the same hours")
                    self._collect_answers([linked["id"]])
        if stage.terms.thermostats:
            follow_thermostats(stage, _EVENT)
        else:
            stage.advance(event.start, "The event starts. Silence is never consent")
            self._show_answers(events)
        stage.advance(event.end + timedelta(hours=1), "It is over, and each aggregator uploads its meter data")
        for each in stage.cast.values():
            stage.upload(each, event.end, event)
        step("The statements, provisional until an analyst issues them")
        for statement in stage.api.statements():
            if any(each["kind"] == "event" for each in statement["events"]):
                show_statement(statement)

    def _connect(self, aggregator: Aggregator) -> None:
        own = aggregator.id
        if aggregator.answers_by == "ven":
            ven = self.stage.own[own].post(f"/participants/{own}/vens", {"id": f"{own}-ven", "name": aggregator.name})
            self.vens.start(own, ven["token"], partial(self._ven_decides, aggregator))
        say(f"{aggregator.name} is reached by e-mail{' and an OpenADR VEN' * (aggregator.answers_by == 'ven')}.")

    def _ven_decides(self, aggregator: Aggregator, event: dict[str, Any]) -> str:
        choice = "optIn" if aggregator.accepts else "optOut"
        if self.is_told:
            return choice
        signal = event["event_signals"][-1]
        if signal["signal_name"] == "LOAD_CONTROL":
            offsets = ", then ".join(f"{each['signal_payload']:+g} °F" for each in signal["intervals"])
            say(f"{aggregator.name}'s VEN gets the thermostats' schedule: {offsets}.")
            return choice
        level = event["event_signals"][0]["intervals"][0]["signal_payload"]
        number = event["event_descriptor"]["modification_number"]
        say(f"{aggregator.name}'s VEN gets modification {number}, at level {level:g}, and answers {choice}.")
        return choice

    def _request(self, event_id: str, shift: timedelta = timedelta()) -> dict[str, Any]:
        times = {"start": self.stage.event.start + shift, "end": self.stage.event.end + shift}
        return {"id": event_id, "program": self.stage.program.id, "kind": "event", **times}

    def _call_too_late(self) -> None:
        step("The control room asks for an event without enough notice")
        soon = self.stage.api.now().replace(second=0, microsecond=0) + timedelta(minutes=2)
        shift = max(-ONE_DAY, soon - self.stage.event.start)
        if self.stage.program.at(self.stage.event.start).kinds["event"].late_until_start:
            shift = -2 * ONE_DAY
        request = self._request("too-soon", shift)
        say(f"POST /events, for {say_span(request['start'], request['end'], self.stage.program.zone)}")
        with refused():
            self.stage.api.post("/events", request)

    def _call(self) -> str:
        event = self.stage.event
        step(f"It calls one for {say_span(event.start, event.end, self.stage.program.zone)} instead")
        called = self.stage.api.post(
            "/events", {**self._request(_EVENT), "reason": "The load forecast is near the peak."}
        )
        say(f"201: {called['status']}, {called['committed_kw']:g} kW from {len(called['enrollments'])} enrollments")
        return _EVENT

    def _of_all(self, events: list[str], part: str) -> list[Any]:
        return [each for name in events for each in self.stage.api.items(f"/events/{name}/{part}")]

    def _collect_answers(self, events: list[str]) -> None:
        def all_sent() -> list[Any] | None:
            # A reminder to the silent can be overtaken by the confirmation, and is then never sent.
            notices = [each for each in self._of_all(events, "notices") if each["purpose"] == "notice"]
            return notices if all(notice["status"] == "sent" for notice in notices) else None

        notices = wait_until("the e-mail", all_sent)
        latest = [notice for notice in notices if notice["revision"] == notices[-1]["revision"]]
        say(f"{len(latest)} e-mails went out over SMTP, to each representative and alternate.")
        for own, address in {notice["participant"]: notice["address"] for notice in latest}.items():
            if self.stage.cast[own].answers_by == "link":
                self._press_accept(self.stage.cast[own], address)

        def all_answered() -> bool:
            states = self._of_all(events, "acknowledgements")
            return all(
                s["state"] != "pending" or self.stage.cast[s["participant"]].answers_by == "silence" for s in states
            )

        wait_until("the answers", all_answered)
        self._show_answers(events)

    def _press_accept(self, aggregator: Aggregator, address: str) -> None:
        *_, mail = (
            each for each in self.stage.api.items("/sandbox/messages", to=address) if "/answer/" in each["body"]
        )
        [link] = re.findall(r"http\S+/answer/\S+", mail["body"])
        with httpx.Client(trust_env=False) as browser:
            [revision] = re.findall(r'name="revision" value="(\d+)"', browser.get(link).text)
            browser.post(link, data={"answer": "accepted", "revision": revision}).raise_for_status()
        say(f'{aggregator.name} opens "{mail["subject"]}", and presses Accept.')

    def _show_answers(self, events: list[str]) -> None:
        rows = [
            (
                self.stage.cast[each["participant"]].name,
                f"{each['committed_kw']:g}",
                each["state"],
                answer["channel"] if (answer := each["last_answer"]) else "",
            )
            for each in self._of_all(events, "acknowledgements")
        ]
        out.print()
        show_table(["Participant", ">kW", "State", "By"], rows)
