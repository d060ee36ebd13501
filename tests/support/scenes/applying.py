"""A year in a running sandbox that starts before enrollment closes, with short ways to apply."""

import io
from contextlib import ExitStack
from datetime import date, timedelta

import openpyxl

from tests.support.inputs import load
from tests.support.scenes.world import TERM, World

TARGETED, DAILY, WINTER = (f"connectedsolutions-{name}" for name in ("targeted", "daily", "winter"))
PGE = "pge-ssp2"
RGE_FORMS = dict.fromkeys(("program_application", "enrollment_form", "w9", "remittance_letter"), "On file")


def form(site, **changes):
    """An application that every program for businesses would take."""
    return {
        "site": site,
        "customer": "Mill Co",
        "account_number": f"A-{site}",
        "pod_id": f"P-{site}",
        "address": "1 Example Street",
        "state": "CT",
        "utility": "Eversource",
        "area": "Riverside",
        "load_serving_entity": "PG&E",
        "sub_lap": "PGEB",
        "pledged_kw": 100,
        "meter_minutes": 15,
        "pays_efficiency_fund": True,
        "data_authorized": True,
        "payee": "provider",
        **changes,
    }


def filled_template(api, program, forms):
    book = openpyxl.load_workbook(
        io.BytesIO(api.http.get("/application-template", params={"program": program}).content)
    )
    names = [cell.value.removesuffix(" *") for cell in book["Sites"][1]]
    for each in forms:
        book["Sites"].append([each.get(name) for name in names])
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def send_batch(api, program, content, **fields):
    return api.send("POST", "/application-batches", files={"file": content}, data={"program": program, **fields})


def reasons(refused):
    """Each violation's field and code."""
    return [f"{each['message'].split(':')[0]} {each['code']}" for each in refused.problem["violations"]]


class Spring(World):
    """A world that starts on March 1. Closing it ends what would go on into the years that other tests use."""

    def __init__(self, stack, year):
        # World's constructor would move the clock to July.
        ExitStack.__init__(self)
        self.stack, self.year = stack, year
        self.api = self.enter_context(stack.client())
        self.tuesday = next(day for n in range(15, 22) if (day := date(year, 7, n)).weekday() == 1)
        self.go_to("03-01")

    def day(self, month_day, years_on=0):
        return f"{self.year + years_on}-{month_day}"

    def go_to(self, month_day, years_on=0, clock="12:00"):
        self.api.advance_to(load.local(self.day(month_day, years_on), clock))

    def aggregator(self, name, qualified_for=None, **qualification):
        """Makes a participant, and returns its client."""
        contacts = [{"name": "Pat", "role": "primary", "email": f"primary@{self.id(name)}.example.com"}]
        self.api.post("/participants", {"id": self.id(name), "name": name.title(), "contacts": contacts})
        own = self.as_participant(self.id(name))
        self.callback(self._leave, own)
        if qualified_for:
            body = {"program": qualified_for, **(qualification or {"paid_by": "check", "forms": RGE_FORMS})}
            self.api.post(f"/qualifications/{own.post('/qualifications', body)['id']}/approve")
        return own

    def apply(self, own, program, site, **changes):
        return own.post("/applications", {"program": program, **form(self.id(site), **changes)})

    def approve(self, application, **body):
        """Returns the enrollment's id."""
        return self.api.post(f"/applications/{application['id']}/approve", body)["enrollment"]

    def win(self, own, *kw, program=TERM, years_on=0):
        """Wins a contract for each of `kw`, at $100 for three years, in a day. Returns all the client's contracts."""
        vintage, closes_at = self.year + years_on, self.api.now() + timedelta(days=1)
        terms = {"name": "Peak relief", "vintage_year": vintage, "closes_at": closes_at, "benefit_per_kw": 200}
        procurement = self.api.post("/procurements", {"lots": [{"program": program, "ceiling": 200}], **terms})
        bid, path = {"program": program, "rate": 100, "years": 3}, f"/procurements/{procurement['id']}"
        own.post(f"{path}/proposals", {"bids": [bid | {"aggregation": n, "kw": each} for n, each in enumerate(kw, 1)]})
        self.api.advance_to(closes_at + timedelta(minutes=1))
        self.api.post(f"{path}/award")
        for offer in own.items("/offers"):
            own.post(f"/offers/{offer['id']}/accept")
        return sorted(own.items("/contracts"), key=lambda each: (each["vintage_year"], each["aggregation"]))

    def _leave(self, own):
        today = str(self.api.now().date())
        for each in own.items("/contracts"):
            if any(season["committed_kw"] and season["period"]["start"] > today for season in each["seasons"]):
                self.api.post(f"/contracts/{each['id']}/cancellations", {"ground": "diesel", "reason": "It is over."})
        for each in own.items("/enrollments"):
            if each["rolls_over"] and not each["withdrawn_on"]:
                own.post(f"/enrollments/{each['id']}/withdraw")
        for each in own.items("/assets"):
            own.send("DELETE", f"/assets/{each['site']}")
