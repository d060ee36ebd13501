"""A control room, three aggregators and an analyst, who keep a ledger of all that they were told."""

import random
import threading
import time
from collections import defaultdict
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, timedelta
from itertools import count

import httpx
from lxml import etree
from pydantic_core import to_jsonable_python

from peakcall_rules.basics.calendars import ONE_DAY, month_of
from tests.support.load import NEW_YORK, csv, local, rows
from tests.support.oadr2 import RawVen

PROGRAM, FIRST_DAY = "piclo-flex-ct", date(2041, 4, 1)
WITH_VENS, BY_API = ("north", "south"), "west"
EVERYONE = (*WITH_VENS, BY_API)
PHONES = {name: f"+1585555010{n}" for n, name in enumerate(EVERYONE)}
_HOURS = (9, 12, 15, 18)
_HISTORY_DAYS = 25


class GaveUpError(Exception):
    pass


@dataclass
class Called:
    id: str
    end: datetime
    asked_at: float
    revision: int = 1
    is_final: bool = False
    """The control room has made its last change."""
    warnings: list = field(default_factory=list)


@dataclass
class Ledger:
    events: list = field(default_factory=list)
    heard: dict = field(default_factory=dict)
    """By event and participant: when it first learned of the event, and the highest revision that it has seen."""
    answers: dict = field(default_factory=dict)
    """By event and participant: the revision and the answer that were last taken."""
    uploads: list = field(default_factory=list)
    readings: dict = field(default_factory=lambda: defaultdict(dict))
    adjustments: dict = field(default_factory=lambda: defaultdict(list))
    surprises: list = field(default_factory=list)

    def see(self, event, participant, revision):
        at, highest = self.heard.get((event, participant), (time.monotonic(), 0))
        if revision < highest:
            self.surprises.append(f"backward: {participant} saw revision {revision} of {event} after {highest}")
        self.heard[event, participant] = at, max(revision, highest)


class Callers:
    def __init__(self, cluster, seed, pace):
        self.cluster, self.seed, self.pace, self.ledger = cluster, seed, pace, Ledger()
        headers = {"Authorization": f"Bearer {cluster.token}"}
        self.http = httpx.Client(base_url=f"{cluster.url}/api/v1", headers=headers, timeout=20, trust_env=False)
        self.enough, self.give_up = threading.Event(), threading.Event()
        self.today, self._months, self._metered = (
            FIRST_DAY,
            set(),
            dict.fromkeys(EVERYONE, FIRST_DAY - _HISTORY_DAYS * ONE_DAY),
        )

    def ask(self, method, path, body=None, again=(), **options):
        """Until there is a definite reply. Every write can be repeated safely."""
        while not self.give_up.is_set():
            try:
                reply = self.http.request(method, path, json=to_jsonable_python(body), **options)
                if reply.status_code == 500:
                    self.ledger.surprises.append(f"server error: {method} {path}: {reply.text}")
                elif reply.status_code not in (503, *again):
                    return reply
            except httpx.TransportError:
                pass
            time.sleep(0.3)
        raise GaveUpError(f"{method} {path}")

    def must(self, method, path, body=None, **options):
        reply = self.ask(method, path, body, **options)
        assert reply.is_success, f"{method} {path}: {reply.text}"
        return reply.json()

    def set_up(self):
        self._vens = {}
        text = "{{ event }}, revision {{ revision }}: {{ what }}. {{ instruction }} {{ how_to_answer }}"
        self.must("PUT", f"/programs/{PROGRAM}/templates/sms", {"text": text})
        for name in EVERYONE:
            contact = {"name": "Desk", "role": "primary", "email": f"{name}@example.com"}
            contact |= {"phone": PHONES[name], "channels": ["email", "sms"]}
            self.must("POST", "/participants", {"id": name, "name": name, "contacts": [contact]})
            self.must("POST", "/sites", {"id": name, "participant": name, "name": name})
        for name in WITH_VENS:
            self._vens[name] = self.must("POST", f"/participants/{name}/vens", {"id": f"ven-{name}", "name": name})
        self._enroll_for(FIRST_DAY)

    def _enroll_for(self, day):
        if (month := month_of(day)) not in self._months:
            for name in EVERYONE:
                terms = {"program": PROGRAM, "period": month, "committed_kw": 100, "rate": 100, "sites": [{"id": name}]}
                self.must("POST", "/enrollments", {"id": f"{name}-{day:%y%m}", "participant": name, **terms})
            self._months.add(month)

    def jobs(self):
        """Those that end once `enough` is set and their work is done, and those that run until `give_up`."""
        polls = [lambda name=name: self._poll(name) for name in WITH_VENS]
        return [self._call, self._meter_and_adjust, self._move_clock], [self._answer_by_api, *polls]

    def _call(self):
        for n in count():
            day = FIRST_DAY + (n // len(_HOURS) + 1) * 3 * ONE_DAY
            self._enroll_for(day + 6 * ONE_DAY)
            start, name = local(day, f"{_HOURS[n % len(_HOURS)]}:00"), f"e{n:04}"
            called, body = Called(name, start + timedelta(hours=2), time.monotonic()), {"id": name, "program": PROGRAM}
            told = self.must("POST", "/events", body | {"start": start, "end": start + timedelta(hours=1)})
            called.warnings = [each["code"] for each in told["warnings"]]
            if len(told["enrollments"]) != len(EVERYONE):
                self.ledger.surprises.append(f"left out: {name} calls only {told['enrollments']}")
            self.ledger.events.append(called)
            # Its first try may have been taken, with the reply lost.
            self.ask("POST", f"/events/{name}/extend", {"end": called.end})
            told = self.must("GET", f"/events/{name}")
            assert datetime.fromisoformat(told["end"]) == called.end, told
            called.revision, called.is_final = told["revision"], True
            if self.enough.wait(self.pace):
                self._is_calling = False
                return

    _is_calling = True

    def _choice(self, event, participant):
        return random.Random(f"{self.seed}{event}{participant}").choice(["accepted", "accepted", "declined"])

    def _poll(self, name):
        with httpx.Client(timeout=20, trust_env=False) as web:
            ven, owed = RawVen(None, self._vens[name], web, self.cluster.vtn_url), {}
            while not self.give_up.wait(1):
                try:
                    reply = ven.poll()
                    for wire, (event, number, _) in zip(reply.all("eventID"), reply.events, strict=True):
                        self.ledger.see(event, name, number + 1)
                        if self.ledger.answers.get((event, name), (0,))[0] <= number:
                            owed[event] = wire, number
                    for event, (wire, number) in list(owed.items()):
                        choice = self._choice(event, name)
                        code = ven.answer(wire, number, "optIn" if choice == "accepted" else "optOut").code
                        if code == 200:
                            self.ledger.answers[event, name] = number + 1, choice
                        if code < 500:
                            del owed[event]
                except (httpx.TransportError, etree.LxmlError, IndexError):
                    continue

    def _each_final(self):
        for n in count():
            while n >= len(self.ledger.events) or not self.ledger.events[n].is_final:
                if self.give_up.wait(0.1) or (not self._is_calling and n >= len(self.ledger.events)):
                    return
            yield n, self.ledger.events[n]

    def _answer_by_api(self):
        for _, event in self._each_final():
            answer = {"participant": BY_API, "answer": self._choice(event.id, BY_API), "revision": event.revision}
            taken = self.must("POST", f"/events/{event.id}/acknowledgements", answer, again=(404, 409))
            self.ledger.see(event.id, BY_API, taken["revision"])
            self.ledger.answers[event.id, BY_API] = event.revision, answer["answer"]

    def _move_clock(self):
        """A day passes only once its notices are out, since a notice that is too late is rightly dropped."""
        for n, event in self._each_final():
            while any(self.ledger.answers.get((event.id, name), (0,))[0] < event.revision for name in EVERYONE) or any(
                each["status"] == "waiting" and each["purpose"] == "notice"
                for each in self.must("GET", f"/events/{event.id}/notices")["items"]
            ):
                if self.give_up.wait(0.5):
                    return
            if n % len(_HOURS) == len(_HOURS) - 1:
                self.pass_to(event.end.date() + ONE_DAY)

    def pass_to(self, day):
        self.ask("PUT", "/sandbox/clock", {"now": local(day, "1:00")})
        self.today = day

    def upload(self, name, dice):
        """The days since its last file, and other figures for two days that it has sent before."""
        first, last = self._metered[name] - 2 * ONE_DAY, self.today - ONE_DAY
        lines = list(rows(name, first, last, lambda _: dice.randrange(200, 400), 60))
        upload_id = f"u{len(self.ledger.uploads):04}"
        # A service that has yet to hear of the new time would take these for the future's.
        while datetime.fromisoformat(self.must("GET", "/me")["now"]).astimezone(NEW_YORK).date() <= last:
            time.sleep(0.3)
        self.must("POST", "/meter-data", files={"file": ("load.csv", csv(lines))}, data={"id": upload_id})
        self.ledger.uploads.append(upload_id)
        for _, start, kwh in (line.split(",") for line in lines):
            self.ledger.readings[name][datetime.fromisoformat(start).astimezone(UTC)] = float(kwh)
        self._metered[name] = last + ONE_DAY

    def _meter_and_adjust(self):
        dice = random.Random(self.seed)
        for n in count():
            self.upload(name := EVERYONE[n % len(EVERYONE)], dice)
            statement = f"{name}-{FIRST_DAY:%y%m}.{FIRST_DAY}"
            if (
                n % 4 == 0
                and self.ask(
                    "POST", f"/statements/{statement}/adjustments", {"id": f"a{n}", "amount": -1, "reason": f"a{n}"}
                ).is_success
            ):
                self.ledger.adjustments[statement].append(f"a{n}")
            if self.enough.wait(self.pace):
                return
