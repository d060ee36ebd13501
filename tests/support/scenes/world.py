"""One season in a running sandbox, with short ways to set a scene."""

import re
from contextlib import ExitStack
from dataclasses import dataclass
from datetime import date, timedelta

import httpx
import pytest

from peakcall_cli.client import ApiError, segment, shared_tls_context, wait_until
from tests.support.inputs import load

TERM, AUTO, PICLO = "rge-term-dlm", "rge-auto-dlm", "piclo-flex-ct"


def refusal(call, *arguments, **options):
    with pytest.raises(ApiError) as caught:
        call(*arguments, **options)
    return caught.value


def codes(findings):
    return sorted(finding["code"] for finding in findings)


@dataclass(frozen=True)
class Enrolled:
    participant: str
    site: str
    enrollment: str


class World(ExitStack):
    def __init__(self, stack, year):
        super().__init__()
        self.stack, self.year = stack, year
        self.api = self.enter_context(stack.client())
        self.web = self.enter_context(httpx.Client(trust_env=False, timeout=30, verify=shared_tls_context()))
        self.tuesday = next(day for n in range(15, 22) if (day := date(year, 7, n)).weekday() == 1)
        self.period = {"start": f"{year}-05-01", "end": f"{year}-09-30"}
        self.api.advance_to(self.at("9:00", day=-1))

    def id(self, name):
        """No other test on the same stack has this id."""
        return f"{name}-{self.year}{getattr(self.stack, 'id_suffix', '')}"

    def at(self, clock, day=0):
        """A local time, so many days from this season's Tuesday."""
        return load.local(self.tuesday + timedelta(days=day), clock)

    def ids(self, name):
        """The ids that `enroll` gives this name."""
        return Enrolled(self.id(name), self.id(f"{name}-site"), self.id(f"{name}-enrollment"))

    def enroll(self, name, program=TERM, committed_kw=100, title=None, **terms):
        """Makes a participant, one site and an enrollment. Their ids differ, and so do their messages' keys."""
        ids = self.ids(name)
        contacts = [
            {"name": role.title(), "role": role, "email": f"{role}@{ids.participant}.example.com"}
            for role in ("primary", "alternate")
        ]
        self.api.post("/participants", {"id": ids.participant, "name": title or name.title(), "contacts": contacts})
        self.api.post("/sites", {"id": ids.site, "participant": ids.participant, "name": "Plant"})
        enrollment = {"id": ids.enrollment, "participant": ids.participant, "program": program, "period": self.period}
        enrollment |= {
            "committed_kw": committed_kw,
            "rate": 100,
            "sites": [{"id": ids.site, "pledged_kw": committed_kw}],
        }
        self.api.post("/enrollments", enrollment | terms)
        return ids

    def set_contacts(self, participant, primary, alternate=None):
        """Each is what a contact has beside its name and e-mail address."""
        contacts = [
            {"name": role.title(), "role": role, "email": f"{role}@{participant}.example.com", **more}
            for role, more in (("primary", primary), ("alternate", alternate))
            if more is not None
        ]
        return self.api.send("PUT", f"/participants/{participant}", json={"name": "Acme", "contacts": contacts})

    def phone(self, line=0):
        """In the range that is set aside for fiction, and this season's own."""
        return f"+1{200 + self.year % 100 + 100 * line}5550100"

    def as_participant(self, participant):
        token = self.api.post(f"/participants/{participant}/tokens")["token"]
        return self.enter_context(self.stack.client(token))

    def ven(self, participant):
        return self.api.post(f"/participants/{participant}/vens", {"name": "Gateway"})

    def event(self, name="e", program=TERM, start="14:00", end="18:00", day=0, **more):
        return {"id": self.id(name), "program": program, "start": self.at(start, day), "end": self.at(end, day), **more}

    def call(self, *arguments, **options):
        return self.api.post("/events", self.event(*arguments, **options))["id"]

    def states(self, event):
        items = self.api.items(f"/events/{segment(event)}/acknowledgements")
        return {each["participant"]: each["state"] for each in items}

    def await_states(self, event, expected):
        wait_until(f"the states {expected}", lambda: self.states(event) == expected)

    def await_no_parked(self, service):
        wait_until("every message to be applied", lambda: not list(self.api.items(f"/parked-messages/{service}")))

    def mail(self, to, count=1):
        def caught():
            messages = list(self.api.items("/sandbox/messages", to=to))
            return messages if len(messages) >= count else None

        return wait_until(f"{count} messages to {to}", caught)

    def reply(self, message, text=None):
        return self.api.post(f"/sandbox/messages/{message['id']}/reply", {"text": text})["text"]

    def alert(self, problem, participant):
        """The operators' e-mail about it."""

        def caught():
            messages = self.api.items("/sandbox/messages", to="control@example.com", limit=1000)
            return next((m for m in messages if problem in m["subject"] and participant in m["body"]), None)

        return wait_until(f"the alert {problem}", caught)

    def notices(self, event):
        return list(self.api.items(f"/events/{event}/notices"))

    def standing(self, event, participant):
        [own] = (e for e in self.api.items(f"/events/{event}/acknowledgements") if e["participant"] == participant)
        return own

    def link(self, participant):
        return re.search(r"http\S+", self.mail(f"primary@{participant}.example.com")[0]["body"])[0]

    def readings(self, site, shed_kw, usual_kw=500):
        """Five weeks of flat load, with relief from 2 to 6 PM on the Tuesday."""
        kw = load.shedding(usual_kw, (self.at("14:00"), self.at("18:00"), shed_kw))
        return load.rows(site, self.tuesday - timedelta(days=35), self.tuesday, kw)

    def statement(self, enrollment):
        [statement] = self.api.statements(enrollment=enrollment)
        return statement
