"""Over seeded sequences of calls, changes, failures and answers, the proof claims only what a receiver has.

The receivers are the test's own: a web server, a mail relay, VENs, and people who are phoned. The test keeps its own
record of each revision that it made, and of each one that a receiver kept.
"""

import random
import re
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta

import pytest

from peakcall_cli.client import ApiError, wait_until
from tests.support.clients.oadr2 import RawVen
from tests.support.running.receiver import Receiver
from tests.support.scenes.world import AUTO, PICLO, TERM

pytestmark = [pytest.mark.services("notification", "acknowledgement", "vtn"), pytest.mark.one_process]

HOUR = timedelta(hours=1)
WITHDRAWN = ("cancelled", "lapsed")


@dataclass(frozen=True)
class Revision:
    status: str
    start: datetime
    end: datetime
    enrollments: frozenset

    def quarters_after(self, now):
        """The quarter hours in which it has participants shed, of those that are not over."""
        quarter = HOUR / 4
        count = 0 if self.status in WITHDRAWN else -((self.start - self.end) // quarter)
        return {self.start + n * quarter for n in range(count) if self.start + (n + 1) * quarter > now}


class Story:
    def __init__(self, world, relay, seed):
        self.world, self.relay, self.random = world, relay, random.Random(seed)
        self.program = (AUTO, TERM, PICLO)[seed % 3]
        self.now, self.log, self.seen = world.at("9:00", day=-1), [], set()
        self.event, self.revisions, self.failing = None, {}, set()
        self.held = defaultdict(set)
        """By event and participant, the revisions that a webhook, a VEN or a person has. The relay has its own."""
        receiver = world.enter_context(Receiver(self._take_webhook))
        relay.recipient_reply = lambda address: (
            "550 No" if address.split("@")[1].split(".")[0] in self.failing else None
        )
        self.enrolled = {name: world.enroll(name, self.program) for name in ("hook", "mail", "ven", "late")}
        for name, ids in self.enrolled.items():
            hook = {"webhook_url": receiver.url, "channels": ["webhook"], "fallback_channels": []}
            world.set_contacts(ids.participant, {"hook": hook, "late": hook, "mail": {}, "ven": None}[name])
        self.participants = [ids.participant for ids in self.enrolled.values()]
        self.enrollments = {ids.participant: ids.enrollment for ids in self.enrolled.values()}
        self.clients = {participant: world.as_participant(participant) for participant in self.participants}
        self.ven = RawVen(world, world.ven(self.enrolled["ven"].participant))

    def _take_webhook(self, request):
        data = request.json["data"]
        if data["participant"] in self.failing:
            return 404, ""
        if request.json["type"] not in ("event.started", "event.stopped"):
            self.held[data["id"], data["participant"]].add(data["revision"])
        return 200, ""

    def has(self, participant):
        mail = [each for each in self.relay.mail_to(f"primary@{participant}.example.com") if not is_milestone(each)]
        stamps = [re.search(r"Event: +(\S+), revision (\d+)", each.body).groups() for each in mail]
        return self.held[self.event, participant] | {int(number) for event, number in stamps if event == self.event}

    @property
    def latest(self):
        return self.revisions[max(self.revisions)]

    def _post(self, path, body=None, client=None):
        (client or self.world.api).post(f"/events/{self.event}/{path}", body or {})

    def call(self):
        day = (self.now.date() - self.world.tuesday).days + 2
        while (self.world.tuesday + timedelta(days=day)).weekday() > 4:
            day += 1
        first = [ids.enrollment for name, ids in self.enrolled.items() if name != "late"]
        self.event = self.world.call(f"e{len(self.log)}", self.program, day=day, enrollments=first)
        self.revisions = {}

    def confirm(self):
        self._post("confirm")

    def move(self):
        hours = [-24, 24] if self.program == TERM else [-24, -2, 1, 24]
        self._post("move", {"start": self.latest.start + self.random.choice(hours) * HOUR})

    def extend(self):
        self._post("extend", {"end": self.latest.end + HOUR})

    def widen(self):
        self._post("enrollments", {"enrollments": [self.enrolled["late"].enrollment]})

    def end_early(self):
        self._post("end", {"end": self.latest.end - HOUR})

    def cancel(self):
        self._post("cancel")

    def wait(self):
        """The clock stays well inside a quarter hour, so that the seconds which really pass change nothing."""
        marks = [self.latest.start + hours * HOUR + HOUR / 60 for hours in (-22, -3, -1, 0, 1, 5)]
        self.now = self.random.choice([mark for mark in marks if mark > self.now][:3] or [self.now + HOUR])
        self.world.api.advance_to(self.now)

    def break_or_mend(self):
        self.failing ^= set(self.random.sample(self.participants, 2))
        self.relay.hangs_up_after_keeping = self.random.random() < 0.3

    def poll(self):
        for event, modification, _ in self.ven.poll().events:
            self.held[event, self.enrolled["ven"].participant].add(modification + 1)

    def answer_by_ven(self):
        if held := self.has(self.enrolled["ven"].participant):
            self.ven.answer(self.event, max(held) - 1, self.random.choice(["optIn", "optOut"]))

    def answer_without_reading(self):
        participant = self.random.choice(self.participants)
        if self.has(participant):
            self._post("acknowledgements", {"answer": "accepted"}, self.clients[participant])

    def phone(self):
        participant = self.random.choice(self.participants)
        self._post("acknowledgements", {"participant": participant, "answer": "received"})
        self.held[self.event, participant].add(max(self.revisions))

    def step(self):
        weights = {self.confirm: 2, self.move: 4, self.extend: 1, self.widen: 1, self.end_early: 2, self.cancel: 2}
        weights |= {self.wait: 2, self.break_or_mend: 4, self.poll: 2, self.answer_by_ven: 1, self.phone: 1}
        weights |= {self.answer_without_reading: 2}
        [act] = self.random.choices(list(weights), list(weights.values()))
        is_over = self.event and not self.latest.quarters_after(self.now)
        if self.event is None or (is_over and self.random.random() < 0.5):
            act = self.call
        self.log.append(act.__name__)
        with suppress(ApiError):
            act()
        self._settle()

    def _settle(self):
        """Waits until each message has been tried, and notes the revision that the event is at."""
        api = self.world.api

        def settled():
            event = api.get(f"/events/{self.event}")
            is_lapse_due = event["status"] == "lapsed" and event["change"] != "lapsed"
            untried = [n for n in self.world.notices(self.event) if n["status"] == "waiting" and not n["attempts"]]
            return None if is_lapse_due or [n for n in untried if n["participant"]] else event

        event = wait_until("the messages", settled)
        start, end = (datetime.fromisoformat(event[name]) for name in ("start", "end"))
        self.revisions.setdefault(
            event["revision"], Revision(event["status"], start, end, frozenset(event["enrollments"]))
        )

    def check(self):
        api, path = self.world.api, f"/events/{self.event}"
        reached = {each["participant"] for each in api.items(f"{path}/reachability", reached=True)}
        standings = {each["participant"]: each for each in api.items(f"{path}/acknowledgements")}
        for proof in api.items(f"{path}/proofs"):
            participant = proof["participant"]
            held, standing = self.has(participant), standings[participant]
            context = (self.log, participant, held, self.revisions)
            claims = (proof["news"]["state"] == "told", standing["delivered_at"], participant in reached)
            if any(claims):
                assert any(self._is_current(number, participant) for number in held), context
            for attempt in proof["attempts"]:
                if attempt["outcome"] == "delivered" and attempt["purpose"] in ("", "reminder"):
                    assert attempt["revision"] in held, context
            for rule in proof["rules"]:
                if rule["verdict"] in ("met", "late"):
                    assert any(self._gives_notice(number, participant, rule["rule"]) for number in held), context
            # An answer that names no revision is taken to show that its sender may have the first.
            suspected = held | {1} if any(each["channel"] == "api" for each in proof["answers"]) else held
            if held and self._is_outdated(max(held)):
                assert standing["may_still_shed"], context
            if standing["may_still_shed"]:
                assert any(map(self._is_outdated, suspected)), context
            self.seen.update([proof["verdict"], proof["news"]["state"], f"may_still_shed={standing['may_still_shed']}"])

    def _is_current(self, number, participant):
        had, latest = self.revisions[number], self.latest
        same_times = (had.start, had.end) == (latest.start, latest.end)
        return same_times and kind_of(had) == kind_of(latest) and self.enrollments[participant] in had.enrollments

    def _gives_notice(self, number, participant, rule):
        had, latest = self.revisions[number], self.latest
        same_day_and_no_later = had.start.date() == latest.start.date() and had.start <= latest.start
        kinds = ("dispatch",) if rule == "confirmation" else ("dispatch", "advisory")
        return same_day_and_no_later and kind_of(had) in kinds and self.enrollments[participant] in had.enrollments

    def _is_outdated(self, number):
        return bool(self.revisions[number].quarters_after(self.now) - self.latest.quarters_after(self.now))


def kind_of(revision):
    return revision.status if revision.status in ("advisory", *WITHDRAWN) else "dispatch"


def is_milestone(mail):
    return "Started:" in mail.subject or "Stopped:" in mail.subject


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_the_proof_says_told_only_of_what_a_receiver_has(world, relay, seed):
    story = Story(world, relay, seed)
    for _ in range(30):
        story.step()
        story.check()
    assert {"met", "told", "not_told", "may_still_shed=True"} <= story.seen, "The story proves too little."
