"""The state that the demo's parts share: the program, the event, the clock, and an API client for each party."""

import io
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from datetime import date, datetime
from typing import Any

import openpyxl

from peakcall_cli.client import Client
from peakcall_cli.demo.aggregators import Aggregator, meter_file
from peakcall_cli.demo.narration import say, step
from peakcall_rules.basics.calendars import at_clock
from peakcall_rules.basics.fields import Period
from peakcall_rules.basics.phrases import say_moment
from peakcall_rules.notice.check import Span
from peakcall_rules.programs.catalog import Catalog
from peakcall_rules.programs.program import Program, Terms

Rows = Sequence[Mapping[str, Any]]


@dataclass
class Scenario:
    api: Client
    """This client has the token of the utility's staff."""
    cleanup: ExitStack
    programs: Catalog
    program: Program
    season: Period
    event: Span
    aggregators: dict[str, Aggregator] = field(default_factory=dict)
    """The aggregators that take part in the event, by id."""
    clients: dict[str, Client] = field(default_factory=dict)
    """A client with each aggregator's own token, by the aggregator's id."""
    metered_sites: list[str] = field(default_factory=list)
    """The sites that have meters. The list is empty if all do."""

    @property
    def terms(self) -> Terms:
        return self.program.at(self.event.start)

    def advance(self, moment: date | datetime, title: str) -> None:
        """Moves the clock, and prints the title with the new time. A date means its 9 AM."""
        moment = moment if isinstance(moment, datetime) else at_clock(moment, 9 * 60, self.program.zone)
        self.api.advance_to(moment)
        step(f"{say_moment(moment, self.program.zone)}: {title}")

    def join(self, aggregator: Aggregator) -> Client:
        participant = aggregator.id
        contacts = [
            {"name": name, "role": role, "email": f"{name.lower().replace(' ', '-')}@{participant}.example.com"}
            for name, role in (("Dispatch desk", "primary"), ("On call", "alternate"))
        ]
        self.api.post("/participants", {"id": participant, "name": aggregator.name, "contacts": contacts})
        token = self.api.post(f"/participants/{participant}/tokens")["token"]
        self.aggregators[participant], self.clients[participant] = (
            aggregator,
            self.cleanup.enter_context(Client(self.api.url, token)),
        )
        return self.clients[participant]

    def qualify(self, aggregator: Aggregator) -> None:
        if company := self.terms.admission.company:
            paid_by = next(iter(company.forms_by_payment), None)
            forms = dict.fromkeys([*company.forms, *company.forms_by_payment.get(paid_by or "", ())], "on file")
            body = {"program": self.program.id, "utility": self.utility, "paid_by": paid_by, "forms": forms}
            qualification = self.clients[aggregator.id].post("/qualifications", body)
            self.api.post(f"/qualifications/{qualification['id']}/approve")
            say(f"{self.utility} approves {aggregator.name}, on its {', '.join(forms).replace('_', ' ')}.")

    @property
    def utility(self) -> str:
        company = self.terms.admission.company
        return company.utilities[0] if company and company.utilities else self.program.utility

    def send_workbook(
        self, sender: Aggregator, template: str, route: str, sheets: Sequence[Rows], **fields: Any
    ) -> Any:
        """Fills in the template's sheets, under its own headings."""
        book = openpyxl.load_workbook(io.BytesIO(self.clients[sender.id].http.get(template).raise_for_status().content))
        for sheet, rows in zip(book.worksheets, sheets, strict=False):
            headings = [str(cell.value).removesuffix(" *") for cell in sheet[1]]
            for row in rows:
                sheet.append([row.get(name) for name in headings])
        content = io.BytesIO()
        book.save(content)
        return self.clients[sender.id].send(
            "POST", route, files={"file": ("filled.xlsx", content.getvalue())}, data=fields
        )

    def upload(self, aggregator: Aggregator, end: datetime, relief: Span | None) -> None:
        content = meter_file(aggregator, end, relief, self.metered_sites)
        upload = self.clients[aggregator.id].upload(f"{aggregator.id}.csv", content)
        readings = sum(meter["intervals"] for meter in upload["meters"])
        say(f"{aggregator.name}: {upload['status']}, {readings:,} readings")
