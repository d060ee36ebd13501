"""Participants who are enrolled and called at once. Each must be called, or else the operator must be told."""

from dataclasses import dataclass
from datetime import timedelta
from itertools import count

from tests.support.inputs.load import local

OPERATOR = "control@example.com"
_PREFIX = "newcomer-"


def is_newcomer(participant):
    return participant.startswith(_PREFIX)


@dataclass
class Newcomer:
    id: str
    """The participant's, and also that of its site, its area, its enrollment and its event."""
    was_called: bool
    was_warned_of: bool


class Newcomers:
    def __init__(self, callers, program, first_day):
        """Their days begin long after the others' end, so that no other event calls them."""
        self._callers, self._program, self._first_day = callers, program, first_day
        self._all = []

    def work(self):
        for n in count():
            self._all.append(self._enroll_and_call(f"{_PREFIX}{n:04}", self._first_day + timedelta(days=n)))
            if self._callers.wind_down.wait(self._callers.pace):
                return

    def _enroll_and_call(self, name, day):
        require = self._callers.require
        contact = {"name": "Desk", "role": "primary", "email": f"{name}@example.com"}
        require("POST", "/participants", {"id": name, "name": name, "contacts": [contact]})
        require("POST", "/sites", {"id": name, "participant": name, "name": name, "area": name})
        terms = {"period": {"start": day, "end": day}, "committed_kw": 100, "rate": 100, "sites": [{"id": name}]}
        require("POST", "/enrollments", {"id": name, "participant": name, "program": self._program, **terms})
        hours = {"start": local(day, "12:00"), "end": local(day, "13:00")}
        event = require("POST", "/events", {"id": name, "program": self._program, "target": {"area": name}, **hours})
        codes = {warning["code"] for warning in event["warnings"]}
        return Newcomer(name, name in event["enrollments"], bool(codes & {"registry_unheard", "left_out"}))

    def check(self):
        mail = [(kept.to[0], " ".join(kept.body.split())) for kept in list(self._callers.cluster.relay.kept)]

        def was_mailed(address, words):
            return any(to == address and words in body for to, body in mail)

        for newcomer in self._all:
            name = newcomer.id
            if newcomer.was_called:
                if not was_mailed(f"{name}@example.com", name):
                    yield f"not reached: {name} was called, and got no e-mail"
            elif not newcomer.was_warned_of:
                yield f"left out silently: the call of {name} had no warning"
            elif self._callers.require("GET", f"/events/{name}")["left_out"] != [name]:
                yield f"left out silently: the event does not name {name}"
            elif not was_mailed(OPERATOR, f"more of their sites: {name}"):
                yield f"left out silently: no operator got an e-mail about {name}"

    def summary(self):
        left_out = sum(not newcomer.was_called for newcomer in self._all)
        warned = sum(newcomer.was_warned_of for newcomer in self._all)
        return (
            f"{len(self._all)} were enrolled and called at once; {warned} calls warned, and {left_out} left them out."
        )
