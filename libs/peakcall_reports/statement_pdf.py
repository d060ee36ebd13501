"""A statement as a document that both sides can sign, and its invoice."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import datetime
from decimal import Decimal
from itertools import pairwise

from reportlab.platypus import Flowable, KeepTogether, PageBreak, Spacer

from peakcall_reports.amount_owed import owed_of, say_owed, shares_of
from peakcall_reports.pdf_layout import build_pdf, paragraph, table
from peakcall_reports.plots import Plot
from peakcall_reports.statement_tables import Json
from peakcall_rules.basics.phrases import say_kind, say_money, say_number, say_stratum
from peakcall_rules.statements.billing import say_direction
from peakcall_rules.statements.caveats import is_caveat
from peakcall_rules.statements.models import Share

_MAX_SITES = 50


def _money(amount: str) -> str:
    return say_money(Decimal(amount))


def _words(name: str) -> str:
    return name.replace("_", " ")


def statement_pdf(statements: Sequence[Json]) -> bytes:
    story: list[Flowable] = []
    for statement in statements:
        story += [*_statement(statement), PageBreak()]
    title = f"Statement for {statements[0]['enrollment']}" if len(statements) == 1 else "Statements"
    return build_pdf(title, story[:-1] or [paragraph("There are no statements.")])


def invoice_pdf(statement: Json, invoice: Json) -> bytes:
    amount = Decimal(invoice["amount"])
    payer = "the participant, to the utility" if amount < 0 else "the utility, to the participant"
    rows = [(_words(line["kind"]), line["arithmetic"], _money(line["amount"])) for line in statement["lines"]]
    if earlier := Decimal(invoice["invoiced_before"]):
        rows.append(("less earlier invoices", "", say_money(-earlier)))
    title = f"Invoice {invoice['number']}"
    story = [
        paragraph(title, "title"),
        paragraph(f"Dated {invoice['dated']}. Due on {invoice['due_on']}, from {payer}.", "strong"),
        *_about(statement),
        Spacer(0, 10),
        table(
            [("Line", 0.2), ("Arithmetic", 0.62), (">Amount", 0.18)],
            [*rows, ("amount due", say_direction(amount), say_money(amount))],
            total=True,
        ),
        *_payees(shares_of(invoice["payees"])),
    ]
    return build_pdf(title, story)


def _about(statement: Json) -> Iterator[Flowable]:
    period = statement["period"]
    whose = f"{statement['participant']}, enrollment " if "participant" in statement else "Enrollment "
    yield paragraph(f"{whose}{statement['enrollment']}: {say_number(statement['committed_kw'])} kW committed")
    yield paragraph(f"{statement['program']}, {period['start']} to {period['end']}")
    version = f"Version {statement['version']}, {statement['status']}. " if "version" in statement else ""
    yield paragraph(f"{version}Program file {statement['program_version']}.", "muted")


def _payees(shares: Sequence[Share]) -> Iterator[Flowable]:
    if shares:
        yield paragraph("Payees", "heading")
        rows = [(share.name, f"{share.percent}%", say_money(share.amount)) for share in shares]
        yield table([("Payee", 0.64), (">Share", 0.18), (">Amount", 0.18)], rows)


def _ledger(entries: Sequence[Json]) -> Iterator[Flowable]:
    if entries:
        yield paragraph("Ledger", "heading")
        rows = [
            (entry["dated"], entry["reference"], _words(entry["kind"]), entry["payee"], _money(entry["amount"]))
            for entry in entries
        ]
        yield table([("Date", 0.16), ("Invoice", 0.16), ("Kind", 0.16), ("Payee", 0.34), (">Amount", 0.18)], rows)


def _statement(statement: Json) -> Iterator[Flowable]:
    yield paragraph("Statement", "title")
    yield from _about(statement)
    if statement.get("status") == "void":
        yield paragraph("This statement is void. It no longer stands, and counts in no total.", "strong")
    doubts = statement.get("doubts", [])
    caveats = [warning for warning in statement["warnings"] if warning in doubts or is_caveat(warning["code"])]
    yield from (paragraph(warning["message"], "strong") for warning in caveats)
    yield Spacer(0, 10)
    owed = owed_of(statement)
    rows = [(_words(line["kind"]), line["arithmetic"], _money(line["amount"])) for line in statement["lines"]]
    if owed.invoiced_before:
        rows.append(("total", "", _money(statement["total"])))
        rows.append(("less earlier invoices", "", say_money(-owed.invoiced_before)))
    rows.append(("amount due" if owed.invoiced_before else "total", say_owed(owed), say_money(owed.amount)))
    yield table([("Line", 0.2), ("Arithmetic", 0.62), (">Amount", 0.18)], rows, total=True)
    if statement["payees"]:
        yield from _payees(owed.payees)
    yield from _ledger(statement.get("ledger", []))
    if true_up := statement.get("true_up"):
        yield paragraph(f"True-up against version {true_up['against_version']}: {_money(true_up['amount'])}", "heading")
        yield from (paragraph(change["message"]) for change in true_up["changes"])
    if disputes := statement.get("disputes"):
        yield paragraph("Disputes", "heading")
        rows = [(dispute["line"], dispute["reason"], dispute["resolution"] or "open") for dispute in disputes]
        yield table([("Line", 0.2), ("Reason", 0.4), ("Resolution", 0.4)], rows)
    if statement["missed"]:
        yield paragraph("Money missed", "heading")
        rows = [(_words(miss["cause"]), miss["explanation"], _money(miss["amount"])) for miss in statement["missed"]]
        yield table([("Cause", 0.2), ("It would have earned more", 0.62), (">By", 0.18)], rows)
    if notes := [warning for warning in statement["warnings"] if warning not in caveats]:
        yield paragraph("Notes", "heading")
        yield from (paragraph(warning["message"]) for warning in notes)
    for event in statement["events"]:
        yield from _event(event)
    signatures = table(
        [("For the utility: name, signature, date", 0.5), ("For the participant: name, signature, date", 0.5)],
        [("\n\n", "")],
    )
    yield KeepTogether([paragraph("Agreed", "heading"), signatures])


def _event(event: Json) -> Iterator[Flowable]:
    start, end = (datetime.fromisoformat(event[key]) for key in ("start", "end"))
    edges = [*map(datetime.fromisoformat, event["hours"]), end]
    shares = [(edge - start) / (end - start) for edge in edges]
    plot = Plot(event["baseline_kw"] + event["load_kw"])
    for (left, right), baseline_kw, load_kw in zip(
        pairwise(shares), event["baseline_kw"], event["load_kw"], strict=True
    ):
        plot.band(left, right, baseline_kw, load_kw)
    for name in ("baseline", "load"):
        steps = [(x, kw) for pair, kw in zip(pairwise(shares), event[f"{name}_kw"], strict=True) for x in pair]
        plot.line(name, steps, is_baseline=name == "baseline")
    for share, edge in list(zip(shares, edges, strict=True))[:: 1 + len(edges) // 14]:
        plot.tick(share, f"{edge:%H:%M}")

    when = f"{start:%a %b} {start.day}, {start:%H:%M} to {end:%H:%M} ({start:%Z})"
    title = f"{say_kind(event['kind']).capitalize()} {event['id']}: {when}"
    summary = (
        f"{say_number(event['performance_kw'], 3)} kW of relief, against {say_number(event['committed_kw'], 3)} kW."
    )
    figures = "; ".join(f"{_words(name)} {say_number(Decimal(value), 3)}" for name, value in event["figures"].items())
    yield KeepTogether(
        [paragraph(title, "heading"), paragraph(summary), paragraph(figures, "muted"), Spacer(0, 4), plot.drawing]
    )
    if event["strata"]:
        rows = [
            (stratum["stratum"], say_stratum(stratum), say_number(stratum["relief_kw"], 3))
            for stratum in event["strata"]
        ]
        yield table([("Stratum", 0.16), ("Extrapolation", 0.72), (">Relief kW", 0.12)], rows)
    sites = sorted(event["sites"], key=lambda site: site["status"] == "extrapolated")
    rows = [(site["id"], _evidence(site), say_number(site["performance_kw"], 3)) for site in sites[:_MAX_SITES]]
    yield table([("Site", 0.16), ("Evidence", 0.72), (">Relief kW", 0.12)], rows)
    if len(sites) > _MAX_SITES:
        yield paragraph(
            f"These are the first {_MAX_SITES} of {len(sites):,} sites. The workbook has them all.", "muted"
        )


def _evidence(site: Json) -> str:
    def kw(values: Sequence[float | None]) -> str:
        return " | ".join("none" if value is None else f"{value:,.1f}" for value in values)

    parts = []
    if site["baseline_days"]:
        parts.append(f"{site['baseline']}, on {', '.join(day[5:] for day in site['baseline_days'])}")
    if adjustment := site["adjustment"]:
        sign = "×" if adjustment["kind"] == "multiply" else "+"
        limited = f", limited from {adjustment['raw']:.3f}" if adjustment["capped"] else ""
        parts.append(f"Adjusted {sign} {adjustment['value']:.3f}{limited}")
    parts.append(f"Baseline {kw(site['baseline_kw'])}; load {kw(site['load_kw'])}")
    skipped = defaultdict(list)
    for day, reason in site["skipped_days"].items():
        if reason != "other_day_type":
            skipped[reason].append(day[5:])
    if skipped:
        parts.append("Skipped: " + "; ".join(f"{_words(reason)} {', '.join(days)}" for reason, days in skipped.items()))
    if site["fit"]:
        parts.append("Fit: " + ", ".join(f"{_words(name)} {value}" for name, value in site["fit"].items()))
    return "\n".join(parts + [warning["message"] for warning in site["warnings"]])
