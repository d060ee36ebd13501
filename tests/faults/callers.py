"""A control room, three aggregators and an analyst, who keep a record of all that they were told."""

import random
import threading
import time
from collections import defaultdict
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, timedelta
from functools import partial
from itertools import count

import httpx
from lxml import etree
from pydantic_core import to_jsonable_python

from peakcall_rules.basics.calendars import ONE_DAY, month_of
from tests.faults.bookkeeper import Bookkeeper
from tests.faults.newcomers import Newcomers
from tests.support.clients.oadr2 import RawVen
from tests.support.inputs.load import NEW_YORK, csv, local, rows

PROGRAM, FIRST_DAY = "piclo-flex-ct", date(2041, 4, 1)
WITH_VENS, BY_API = ("north", "south"), "west"
PARTICIPANTS = (*WITH_VENS, BY_API)
PHONES = {name: f"+1585555010{n}" for n, name in enumerate(PARTICIPANTS)}
_HOURS = (9, 12, 15, 18)
_HISTORY_DAYS = 25


def site_of(participant):
    return f"{participant}-plant"


class GaveUpError(Exception):
    pass


@dataclass
class CalledEvent:
    id: str
    end: datetime
    asked_at: float
    revision: int = 1
    is_final: bool = False
    """The control room has made its last change."""
    warnings: list = field(default_factory=list)


@dataclass
class Record:
    events: list = field(default_factory=list)
    seen: dict = field(default_factory=dict)
    """By event and participant, this holds when the participant first saw the event, and its highest revision."""
    answers: dict = field(default_factory=dict)
    """By event and participant, this holds the revision and the answer that were last accepted."""
    uploads: list = field(default_factory=list)
    readings: dict = field(default_factory=lambda: defaultdict(dict))
    adjustments: dict = field(default_factory=lambda: defaultdict(list))
    anomalies: list = field(default_factory=list)

    def record_seen(self, event, participant, revision):
        at, highest = self.seen.get((event, participant), (time.monotonic(), 0))
        if revision < highest:
            self.anomalies.append(f"backward: {participant} saw revision {revision} of {event} after {highest}")
        self.seen[event, participant] = at, max(revision, highest)


class Callers:
    def __init__(self, cluster, seed, pace):
        self.cluster, self.seed, self.pace, self.record = cluster, seed, pace, Record()
        headers = {"Authorization": f"Bearer {cluster.token}"}
        self.http = httpx.Client(base_url=f"{cluster.url}/api/v1", headers=headers, timeout=20, trust_env=False)
        self.wind_down, self.give_up = threading.Event(), threading.Event()
        self.today, self._is_calling = FIRST_DAY, True
        self._months = set()
        self.bookkeeper = Bookkeeper(self, FIRST_DAY.year - 1)
        self.newcomers = Newcomers(self, PROGRAM, FIRST_DAY.replace(year=FIRST_DAY.year + 2))
        self._metered = dict.fromkeys(PARTICIPANTS, FIRST_DAY - _HISTORY_DAYS * ONE_DAY)

    def request(self, method, path, body=None, retry_on=(), **options):
        """Repeats the request until there is a definite reply. Every write can be repeated safely."""
        while not self.give_up.is_set():
            try:
                reply = self.http.request(method, path, json=to_jsonable_python(body), **options)
                if reply.status_code == 500:
                    self.record.anomalies.append(f"server error: {method} {path}: {reply.text}")
                elif reply.status_code not in (503, *retry_on):
                    return reply
            except httpx.TransportError:
                pass
            time.sleep(0.3)
        raise GaveUpError(f"{method} {path}")

    def require(self, method, path, body=None, **options):
        reply = self.request(method, path, body, **options)
        assert reply.is_success, f"{method} {path}: {reply.text}"
        return reply.json()

    def set_up(self):
        self._vens = {}
        text = "{{ event }}, revision {{ revision }}: {{ what }}. {{ instruction }} {{ how_to_answer }}"
        self.require("PUT", f"/programs/{PROGRAM}/templates/sms", {"text": text})
        for name in PARTICIPANTS:
            contact = {"name": "Desk", "role": "primary", "email": f"{name}@example.com"}
            contact |= {"phone": PHONES[name], "channels": ["email", "sms"]}
            self.require("POST", "/participants", {"id": name, "name": name, "contacts": [contact]})
            self.require("POST", "/sites", {"id": site_of(name), "participant": name, "name": name})
        for name in WITH_VENS:
            self._vens[name] = self.require("POST", f"/participants/{name}/vens", {"id": f"ven-{name}", "name": name})
        self._enroll_for(FIRST_DAY)
        self.bookkeeper.set_up()

    def _enroll_for(self, day):
        if (month := month_of(day)) not in self._months:
            for name in PARTICIPANTS:
                terms = {
                    "program": PROGRAM,
                    "period": month,
                    "committed_kw": 100,
                    "rate": 100,
                    "sites": [{"id": site_of(name)}],
                }
                self.require("POST", "/enrollments", {"id": f"{name}-{day:%y%m}", "participant": name, **terms})
            self._months.add(month)

    def jobs(self):
        """Gives the jobs that finish their work once `wind_down` is set, and the jobs that run until `give_up`."""
        polls = [partial(self._poll, name) for name in WITH_VENS]
        ending = [self._call, self._meter_and_adjust, self._move_clock, self.bookkeeper.work, self.newcomers.work]
        return ending, [self._answer_by_api, *polls]

    def _call(self):
        for n in count():
            day = FIRST_DAY + (n // len(_HOURS) + 1) * 3 * ONE_DAY
            self._enroll_for(day + 6 * ONE_DAY)
            start, name = local(day, f"{_HOURS[n % len(_HOURS)]}:00"), f"e{n:04}"
            called = CalledEvent(name, start + timedelta(hours=2), time.monotonic())
            body = {"id": name, "program": PROGRAM}
            reply = self.require("POST", "/events", body | {"start": start, "end": start + timedelta(hours=1)})
            called.warnings = [warning["code"] for warning in reply["warnings"]]
            if len(reply["enrollments"]) != len(PARTICIPANTS):
                self.record.anomalies.append(f"left out: {name} calls only {reply['enrollments']}")
            self.record.events.append(called)
            # The extension's first try may have been taken, with the reply lost.
            self.request("POST", f"/events/{name}/extend", {"end": called.end})
            reply = self.require("GET", f"/events/{name}")
            assert datetime.fromisoformat(reply["end"]) == called.end, reply
            called.revision, called.is_final = reply["revision"], True
            if self.wind_down.wait(self.pace):
                self._is_calling = False
                return

    def _choice(self, event, participant):
        return random.Random(f"{self.seed}{event}{participant}").choice(["accepted", "accepted", "declined"])

    def _poll(self, name):
        with httpx.Client(timeout=20, trust_env=False) as web:
            ven, owed = RawVen(None, self._vens[name], web, self.cluster.vtn_url), {}
            while not self.give_up.wait(1):
                try:
                    reply = ven.poll()
                    for wire, (event, number, _) in zip(reply.all("eventID"), reply.events, strict=True):
                        self.record.record_seen(event, name, number + 1)
                        if self.record.answers.get((event, name), (0,))[0] <= number:
                            owed[event] = wire, number
                    for event, (wire, number) in list(owed.items()):
                        choice = self._choice(event, name)
                        code = ven.answer(wire, number, "optIn" if choice == "accepted" else "optOut").code
                        if code == 200:
                            self.record.answers[event, name] = number + 1, choice
                        if code < 500:
                            del owed[event]
                except (httpx.TransportError, etree.LxmlError, IndexError):
                    continue

    def _final_events(self):
        for n in count():
            while n >= len(self.record.events) or not self.record.events[n].is_final:
                if self.give_up.wait(0.1) or (not self._is_calling and n >= len(self.record.events)):
                    return
            yield n, self.record.events[n]

    def _answer_by_api(self):
        for _, event in self._final_events():
            answer = {"participant": BY_API, "answer": self._choice(event.id, BY_API), "revision": event.revision}
            taken = self.require("POST", f"/events/{event.id}/acknowledgements", answer, retry_on=(404, 409))
            self.record.record_seen(event.id, BY_API, taken.get("revision", event.revision))
            self.record.answers[event.id, BY_API] = event.revision, answer["answer"]

    def _move_clock(self):
        """A day passes only once its notices are out, since a notice that is too late is rightly dropped."""
        for n, event in self._final_events():
            while self._is_unanswered(event) or self._has_waiting_notices(event):
                if self.give_up.wait(0.5):
                    return
            if n % len(_HOURS) == len(_HOURS) - 1:
                self.advance_to(event.end.date() + ONE_DAY)

    def _is_unanswered(self, event):
        return any(self.record.answers.get((event.id, name), (0,))[0] < event.revision for name in PARTICIPANTS)

    def _has_waiting_notices(self, event):
        notices = self.require("GET", f"/events/{event.id}/notices")["items"]
        return any(notice["status"] == "waiting" and notice["purpose"] == "notice" for notice in notices)

    def advance_to(self, day):
        self.request("PUT", "/sandbox/clock", {"now": local(day, "1:00")})
        self.today = day

    def upload(self, name, rng):
        """Uploads the days since the site's last file, with other figures for two days that it has sent before."""
        first, last = self._metered[name] - 2 * ONE_DAY, self.today - ONE_DAY
        lines = list(rows(site_of(name), first, last, lambda _: rng.randrange(200, 400), 60))
        upload_id = f"u{len(self.record.uploads):04}"
        # A service that has yet to hear of the new time would take these for the future's.
        while datetime.fromisoformat(self.require("GET", "/me")["now"]).astimezone(NEW_YORK).date() <= last:
            time.sleep(0.3)
        self.require("POST", "/meter-data", files={"file": ("load.csv", csv(lines))}, data={"id": upload_id})
        self.record.uploads.append(upload_id)
        for _, start, kwh in (line.split(",") for line in lines):
            self.record.readings[name][datetime.fromisoformat(start).astimezone(UTC)] = float(kwh)
        self._metered[name] = last + ONE_DAY

    def _meter_and_adjust(self):
        rng = random.Random(self.seed)
        for n in count():
            name = PARTICIPANTS[n % len(PARTICIPANTS)]
            self.upload(name, rng)
            if n % 4 == 0:
                statement = f"{name}-{FIRST_DAY:%y%m}.{FIRST_DAY}"
                adjustment = {"id": f"a{n}", "amount": -1, "reason": f"a{n}"}
                if self.request("POST", f"/statements/{statement}/adjustments", adjustment).is_success:
                    self.record.adjustments[statement].append(f"a{n}")
            if self.wind_down.wait(self.pace):
                return
