"""What every part of the demo's story uses: the API as each of its people, the clock, and the narration."""

import io
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from datetime import date, datetime
from typing import Any

import openpyxl

from peakcall_cli.client import ApiError, Client
from peakcall_cli.demo.aggregators import Aggregator, meter_file
from peakcall_cli.views import out, show_findings
from peakcall_core.findings import InputError
from peakcall_rules.basics.calendars import at_clock
from peakcall_rules.basics.fields import Period
from peakcall_rules.basics.phrases import say_moment
from peakcall_rules.notice.check import Span
from peakcall_rules.programs.catalog import Catalog
from peakcall_rules.programs.program import Program, Terms

Rows = Sequence[Mapping[str, Any]]


def step(title: str) -> None:
    out.print(f"\n{title}", style="bold cyan", soft_wrap=True)


def say(text: str) -> None:
    out.print(f"  {text}", soft_wrap=True)


@contextmanager
def refused() -> Iterator[None]:
    """For a request that must be refused. Shows why it was."""
    try:
        yield
    except ApiError as refusal:
        whole = [{"code": refusal.code, "message": refusal.problem["detail"]}]
        show_findings(refusal.problem.get("violations") or whole, f"  {refusal.status}")
    else:
        raise InputError("the request was accepted, and should have been refused.")


@dataclass
class Stage:
    api: Client
    """The utility's staff."""
    cleanup: ExitStack
    programs: Catalog
    program: Program
    season: Period
    event: Span
    cast: dict[str, Aggregator] = field(default_factory=dict)
    """Those who take part in the event."""
    own: dict[str, Client] = field(default_factory=dict)
    metered: list[str] = field(default_factory=list)
    """The sites that have meters, if not all."""

    @property
    def terms(self) -> Terms:
        return self.program.at(self.event.start)

    def advance(self, moment: date | datetime, title: str) -> None:
        """A date is its 9 AM."""
        moment = moment if isinstance(moment, datetime) else at_clock(moment, 9 * 60, self.program.zone)
        self.api.advance_to(moment)
        step(f"{say_moment(moment, self.program.zone)}: {title}")

    def join(self, aggregator: Aggregator) -> Client:
        own = aggregator.id
        contacts = [
            {"name": name, "role": role, "email": f"{name.lower().replace(' ', '-')}@{own}.example.com"}
            for name, role in (("Dispatch desk", "primary"), ("On call", "alternate"))
        ]
        self.api.post("/participants", {"id": own, "name": aggregator.name, "contacts": contacts})
        token = self.api.post(f"/participants/{own}/tokens")["token"]
        self.cast[own], self.own[own] = aggregator, self.cleanup.enter_context(Client(self.api.url, token))
        return self.own[own]

    def qualify(self, aggregator: Aggregator) -> None:
        if company := self.terms.admission.company:
            paid_by = next(iter(company.forms_by_payment), None)
            forms = dict.fromkeys([*company.forms, *company.forms_by_payment.get(paid_by or "", ())], "on file")
            body = {"program": self.program.id, "utility": self.utility, "paid_by": paid_by, "forms": forms}
            self.api.post(f"/qualifications/{self.own[aggregator.id].post('/qualifications', body)['id']}/approve")
            say(f"{self.utility} approves {aggregator.name}, on its {', '.join(forms).replace('_', ' ')}.")

    @property
    def utility(self) -> str:
        company = self.terms.admission.company
        return company.utilities[0] if company and company.utilities else self.program.utility

    def send_workbook(self, who: Aggregator, template: str, route: str, sheets: Sequence[Rows], **fields: Any) -> Any:
        """Fills in the template's sheets, under its own headings."""
        book = openpyxl.load_workbook(io.BytesIO(self.own[who.id].http.get(template).raise_for_status().content))
        for sheet, rows in zip(book.worksheets, sheets, strict=False):
            headings = [str(cell.value).removesuffix(" *") for cell in sheet[1]]
            for row in rows:
                sheet.append([row.get(name) for name in headings])
        book.save(content := io.BytesIO())
        return self.own[who.id].send("POST", route, files={"file": ("filled.xlsx", content.getvalue())}, data=fields)

    def upload(self, aggregator: Aggregator, end: datetime, relief: Span | None) -> None:
        content = meter_file(aggregator, end, relief, self.metered)
        upload = self.own[aggregator.id].upload(f"{aggregator.id}.csv", content)
        readings = sum(meter["intervals"] for meter in upload["meters"])
        say(f"{aggregator.name}: {upload['status']}, {readings:,} readings")
