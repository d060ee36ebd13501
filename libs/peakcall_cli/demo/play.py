"""The demo's story. It uses only the public API."""

import os
import re
import signal
import tempfile
import time
from contextlib import ExitStack
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from functools import partial
from pathlib import Path
from typing import Any

import httpx

from peakcall_cli.client import ApiError, Client, wait_until
from peakcall_cli.demo.cast import CAST, LINKED, Aggregator, meter_file
from peakcall_cli.demo.vens import VenFleet
from peakcall_cli.stack.launch import LaunchedStack
from peakcall_cli.views import out, show_findings, show_statement, show_table
from peakcall_meterdata.findings import InputError
from peakcall_rules.calendars import ONE_DAY, at_clock
from peakcall_rules.catalog import Catalog
from peakcall_rules.enrollment import Enrollment
from peakcall_rules.fields import Period
from peakcall_rules.notice import Span, check_notice
from peakcall_rules.phrases import say_moment, say_span
from peakcall_rules.program import Program

_EVENT = "heat-wave"


def run_demo(programs: Catalog, program_id: str, stay: bool) -> None:
    program = programs[program_id]
    if program.dated_terms[-1][1].payment is None:
        raise InputError(f"{program.name} has notice rules only, and so no statement to play toward.")
    season, event = _plan(program)
    rules = program.at(event.start).kinds["event"]
    opening = (rules.deadline(event.start, program.zone) or event.start) - timedelta(hours=5)
    # The demo must never reach a real database, broker or mail server that the environment names.
    environment = {name: value for name, value in os.environ.items() if not name.startswith("PEAKCALL_")}
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    began = time.monotonic()
    with ExitStack() as cleanup:
        _step("Starting a sandbox: PostgreSQL, a Kafka-protocol broker and seven services")
        folder = Path(cleanup.enter_context(tempfile.TemporaryDirectory(prefix="peakcall-demo-")))
        stack = cleanup.enter_context(LaunchedStack(folder, ["--sandbox", "--clock", opening.isoformat()], environment))
        _say(f"It is up at {stack.url}, and its clock says {say_moment(opening, program.zone)}.")
        api = cleanup.enter_context(stack.client())
        story = _Story(api, cleanup.enter_context(VenFleet(stack.vtn_url)), program, season, event, {}, {})
        story.tell(programs)
        out.print(f"\nDone in {time.monotonic() - began:.0f} s.", style="bold")
        if stay:
            _say(f"API docs     {stack.url}/docs")
            _say(f"OpenADR 2.0b {stack.vtn_url}")
            _say(f"Admin token  {folder / 'admin.token'}")
            _say("The sandbox stays up until Ctrl-C, which also deletes its data.")
            try:
                stack.process.wait()
            except KeyboardInterrupt:
                return


def _plan(program: Program) -> tuple[Period, Span]:
    """A weekday afternoon in a season that is still to come, since a VEN ignores an event in its own past."""
    year = datetime.now(UTC).year + 1
    season = max(
        program.seasons(Period(start=date(year, 1, 1), end=date(year + 1, 4, 30))),
        key=lambda each: each.end - each.start,
    )
    day = season.start + (season.end - season.start) / 2
    while day <= season.end:
        start = at_clock(day, 14 * 60, program.zone)
        end = start + timedelta(minutes=min(program.on(day).kinds["event"].length.max_minutes, 240))
        if day.weekday() in (1, 2, 3) and check_notice(program, "event", start, end, start - 7 * ONE_DAY).allowed:
            return season, Span(start, end)
        day += ONE_DAY
    raise InputError(f"{program.name} allows no afternoon event for the demo to call.")


def _step(title: str) -> None:
    out.print(f"\n{title}", style="bold cyan", soft_wrap=True)


def _say(text: str) -> None:
    out.print(f"  {text}", soft_wrap=True)


@dataclass
class _Story:
    api: Client
    vens: VenFleet
    program: Program
    season: Period
    event: Span
    cast: dict[str, Aggregator]
    tokens: dict[str, str]

    def tell(self, programs: Catalog) -> None:
        rules = self.program.at(self.event.start).kinds["event"]
        _step(f"Enrolling aggregators in {self.program.utility}'s {self.program.name}")
        for aggregator in CAST:
            self._enroll(aggregator, self.program)
        if rules.confirmation and rules.confirmation.also_calls:
            self._enroll(LINKED, programs[rules.confirmation.also_calls])
        self._call_too_late()
        self._call()
        self._collect_answers(_EVENT)
        if confirm_by := rules.confirm_by(self.event.start, self.program.zone):
            self._advance(confirm_by - timedelta(minutes=15), "The control room confirms it")
            self.api.post(f"/events/{_EVENT}/confirm")
            self._collect_answers(_EVENT)
            for linked in self.api.items("/events"):
                if linked["linked_to"] == _EVENT:
                    _step(f"The confirmation also called {programs[linked['program']].name}, for the same hours")
                    self._collect_answers(linked["id"])
        self._advance(self.event.start, "The event starts. Silence is never consent")
        self._show_answers(_EVENT)
        self._advance(self.event.end + timedelta(hours=1), "It is over, and each aggregator uploads its meter data")
        for aggregator in self.cast.values():
            self._upload(aggregator)
        _step("The statements, provisional until an analyst issues them")
        for statement in self.api.statements():
            if statement["events"]:
                show_statement(statement)

    def _advance(self, moment: datetime, title: str) -> None:
        self.api.advance_to(moment)
        _step(f"{say_moment(moment, self.program.zone)}: {title}")

    def _enroll(self, aggregator: Aggregator, program: Program) -> None:
        api, own = self.api, aggregator.id
        contacts = [
            {"name": name, "role": role, "email": f"{name.lower().replace(' ', '-')}@{own}.example.com"}
            for name, role in (("Dispatch desk", "primary"), ("On call", "alternate"))
        ]
        api.post("/participants", {"id": own, "name": aggregator.name, "contacts": contacts})
        rules = program.on(self.season.start)
        baselines = [name for name, method in rules.baselines.items() if method.method == "day-matching"]
        sites = []
        for n, (site, pledged_kw) in enumerate(aggregator.sites.items()):
            api.post("/sites", {"id": site, "participant": own, "name": f"{aggregator.name}, site {n + 1}"})
            sites.append({"id": site, "pledged_kw": pledged_kw, "baseline": baselines[n % len(baselines)]})
        committed_kw = sum(aggregator.pledges_kw)
        terms = {"id": own, "committed_kw": committed_kw, "sites": sites}
        assert rules.payment
        rate = rules.payment.rate_for(Enrollment.model_validate(terms)) or terms.setdefault("rate", aggregator.rate)
        api.post("/enrollments", {"participant": own, "program": program.id, "period": self.season, **terms})
        self.cast[own], self.tokens[own] = aggregator, api.post(f"/participants/{own}/tokens")["token"]
        reached_by = "e-mail"
        if aggregator.answers_by == "ven":
            token = api.post(f"/participants/{own}/vens", {"id": f"{own}-ven", "name": aggregator.name})["token"]
            self.vens.start(own, token, partial(self._ven_decides, aggregator))
            reached_by = "e-mail and an OpenADR VEN"
        _say(f"{aggregator.name}: {committed_kw} kW of {program.name} at ${rate}/kW, by {reached_by}")

    def _ven_decides(self, aggregator: Aggregator, event: dict[str, Any]) -> str:
        choice = "optIn" if aggregator.accepts else "optOut"
        level = event["event_signals"][0]["intervals"][0]["signal_payload"]
        number = event["event_descriptor"]["modification_number"]
        _say(f"{aggregator.name}'s VEN gets modification {number}, at level {level:g}, and answers {choice}.")
        return choice

    def _request(self, event_id: str, shift: timedelta = timedelta()) -> dict[str, Any]:
        times = {"start": self.event.start + shift, "end": self.event.end + shift}
        return {"id": event_id, "program": self.program.id, "kind": "event", **times}

    def _call_too_late(self) -> None:
        _step("The control room asks for an event without enough notice")
        soon = self.api.now().replace(second=0, microsecond=0) + timedelta(minutes=2)
        shift = max(-ONE_DAY, soon - self.event.start)
        if self.program.at(self.event.start).kinds["event"].late_until_start:
            shift = -2 * ONE_DAY
        request = self._request("too-soon", shift)
        _say(f"POST /events, for {say_span(request['start'], request['end'], self.program.zone)}")
        try:
            self.api.post("/events", request)
        except ApiError as refusal:
            show_findings(refusal.problem["violations"], f"  {refusal.status}")
        else:
            raise InputError("the event was accepted, and should have been refused.")

    def _call(self) -> None:
        _step(f"It calls one for {say_span(self.event.start, self.event.end, self.program.zone)} instead")
        called = self.api.post("/events", {**self._request(_EVENT), "reason": "The load forecast is near the peak."})
        _say(f"201: {called['status']}, {called['committed_kw']:g} kW from {len(called['enrollments'])} enrollments")

    def _collect_answers(self, event_id: str) -> None:
        def all_sent() -> list[Any] | None:
            notices = list(self.api.items(f"/events/{event_id}/notices"))
            return notices if all(notice["status"] == "sent" for notice in notices) else None

        notices = wait_until("the e-mail", all_sent)
        latest = [notice for notice in notices if notice["revision"] == notices[-1]["revision"]]
        _say(f"{len(latest)} e-mails went out over SMTP, to each representative and alternate.")
        for own, address in {notice["participant"]: notice["address"] for notice in latest}.items():
            if self.cast[own].answers_by == "link":
                self._press_accept(self.cast[own], address)

        def all_answered() -> bool:
            states = self.api.items(f"/events/{event_id}/acknowledgements")
            return all(s["state"] != "pending" or self.cast[s["participant"]].answers_by == "silence" for s in states)

        wait_until("the answers", all_answered)
        self._show_answers(event_id)

    def _press_accept(self, aggregator: Aggregator, address: str) -> None:
        *_, mail = self.api.items("/sandbox/messages", to=address)
        [link] = re.findall(r"http\S+/answer/\S+", mail["body"])
        with httpx.Client(trust_env=False) as browser:
            [revision] = re.findall(r'name="revision" value="(\d+)"', browser.get(link).text)
            browser.post(link, data={"answer": "accepted", "revision": revision}).raise_for_status()
        _say(f'{aggregator.name} opens "{mail["subject"]}", and presses Accept.')

    def _show_answers(self, event_id: str) -> None:
        rows = [
            (
                self.cast[each["participant"]].name,
                f"{each['committed_kw']:g}",
                each["state"],
                answer["channel"] if (answer := each["last_answer"]) else "",
            )
            for each in self.api.items(f"/events/{event_id}/acknowledgements")
        ]
        out.print()
        show_table(["Participant", ">kW", "State", "By"], rows)

    def _upload(self, aggregator: Aggregator) -> None:
        with Client(self.api.url, self.tokens[aggregator.id]) as own:
            upload = own.upload(f"{aggregator.id}.csv", meter_file(aggregator, self.event))
        readings = sum(meter["intervals"] for meter in upload["meters"])
        _say(f"{aggregator.name}: {upload['status']}, {readings:,} readings")
