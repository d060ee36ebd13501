"""Results as tables for people. Markup is off, so a user's text is shown as it is."""

from collections.abc import Iterable, Sequence
from datetime import datetime
from decimal import Decimal
from typing import TYPE_CHECKING, Any
from zoneinfo import ZoneInfo

from pydantic_core import to_jsonable_python
from rich import box
from rich.console import Console
from rich.table import Table

from peakcall_rules.basics.phrases import say_moment, say_money, say_number, say_span, say_stratum

if TYPE_CHECKING:
    from peakcall_meterdata.reader import MeterFile
    from peakcall_rules.homes.sampling import VarianceTest
    from peakcall_rules.notice.check import NoticeCheck
    from peakcall_rules.settlement.reconciliation.compare import Reconciliation

out = Console(markup=False, highlight=False, emoji=False)
if not out.is_terminal:
    out.width = 120

_MAX_SITE_ROWS = 60


def show_table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """A heading that starts with > is aligned to the right."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False)
    for heading in headings:
        is_number = heading.startswith(">")
        table.add_column(
            heading.lstrip(">"),
            justify="right" if is_number else "left",
            no_wrap=is_number or heading == headings[0],
            overflow="fold",
        )
    for row in rows:
        table.add_row(*map(str, row))
    out.print(table)


def show_findings(findings: Iterable[Any], label: str = "Warning") -> None:
    for finding in to_jsonable_python(findings):
        out.print(f"{label} ({finding['code']}): {finding['message']}", style="yellow", soft_wrap=True)


def show_notice_check(check: "NoticeCheck", zone: ZoneInfo) -> None:
    out.print("Allowed." if check.allowed else "Refused.", style="bold green" if check.allowed else "bold red")
    show_findings(check.violations, "Violation")
    show_findings(check.warnings)
    if check.deadline:
        out.print(f"Notice deadline: {say_moment(check.deadline, zone)}")
    if check.confirm_by:
        out.print(f"Confirm by: {say_moment(check.confirm_by, zone)}")
    if check.earliest:
        out.print(f"Earliest possible: {say_span(check.earliest.start, check.earliest.end, zone)}")


def show_meter_file(file: "MeterFile") -> None:
    show_table(
        ["Meter", ">Minutes", ">Intervals", ">Missing", "From (UTC)", "To (UTC)", ">Import kWh", ">Export kWh"],
        (
            (
                meter.id,
                meter.interval_minutes,
                f"{meter.intervals:,}",
                f"{meter.missing_intervals:,}",
                meter.first_start[:16].replace("T", " "),
                meter.last_end[:16].replace("T", " "),
                f"{meter.import_kwh:,.3f}",
                f"{meter.export_kwh:,.3f}",
            )
            for meter in file.meters
        ),
    )
    for source in file.understood:
        how = [
            "Green Button" if source.format == "green_button" else source.format,
            source.encoding,
            source.layout,
        ]
        how += [
            f"header on line {source.header_line}" if source.header_line else None,
            f"{source.other_rows} other rows" if source.other_rows else None,
        ]
        print(f"Read{f' {source.part}' if source.part else ''} as: {', '.join(filter(None, how))}.")
        dates = f"; dates: {source.date_order}" if source.date_order else ""
        print(f"  Unit: {source.unit}; stamps: {source.stamps}; zone: {source.timezone}{dates}.")
        columns = "; ".join(f"{name}: {role}" for name, role in source.columns.items())
        print(f"  {''.join(filter(str.isprintable, columns))}")
    show_findings(file.warnings)


def show_result(result: dict[str, Any]) -> None:
    for statement in to_jsonable_python(result["statements"]):
        show_statement(statement)
    show_findings(result["warnings"])


def show_statement(statement: dict[str, Any]) -> None:
    period, total = statement["period"], Decimal(statement["total"])
    out.print()
    out.print(
        f"{statement['enrollment']}: {statement['program']}, {period['start']} to {period['end']}, "
        f"{say_number(statement['committed_kw'])} kW committed",
        style="bold",
    )
    if events := statement["events"]:
        with_sites = sum(len(event["sites"]) for event in events) <= _MAX_SITE_ROWS
        rows = (row for event in events for row in _event_rows(event, with_sites))
        show_table(["Event", "When, or site", ">Relief kW", "How"], rows)
        out.print()
    lines = [(line["kind"], say_money(Decimal(line["amount"])), line["arithmetic"]) for line in statement["lines"]]
    owed = "owed by the participant" if total < 0 else "owed to the participant"
    owed += f", due on {statement['due_on']}"
    show_table(["Line", ">Amount", "Arithmetic"], [*lines, ("total", say_money(total), owed)])
    for share in statement["payees"]:
        out.print(f"Payee: {share['name']}, {share['percent']}%, {say_money(Decimal(share['amount']))}")
    for missed in statement["missed"]:
        out.print(f"Missed: {say_money(Decimal(missed['amount']))}. {missed['explanation']}", soft_wrap=True)
    show_findings(statement["warnings"])


def _event_rows(event: dict[str, Any], with_sites: bool) -> Iterable[Sequence[str]]:
    start, end = (datetime.fromisoformat(event[key]) for key in ("start", "end"))
    figures = [
        f"{name.replace('_', ' ')} {say_number(Decimal(value), 2)}"
        for name, value in event["figures"].items()
        if not name.startswith("hour_")
    ]
    how = ", ".join(figures if event["kind"] == "event" else [event["kind"], *figures])
    yield event["id"], f"{start:%a %b %d %H:%M}–{end:%H:%M}", f"{event['performance_kw']:,.1f}", how
    for stratum in event["strata"]:
        yield "", f"  {stratum['stratum']}", f"{stratum['relief_kw']:,.1f}", say_stratum(stratum)
    if not with_sites:
        return
    for site in event["sites"]:
        how = site["status"].replace("_", " ")
        if site["status"] == "measured":
            how = " ".join([site["baseline"], *(day[5:] for day in site["baseline_days"][:10])])
            if len(site["baseline_days"]) > 10:
                how += " and earlier"
        if adjustment := site["adjustment"]:
            sign = "×" if adjustment["kind"] == "multiply" else "+"
            how += f", {sign} {adjustment['value']:.3f}{' (capped)' if adjustment['capped'] else ''}"
        yield "", f"  {site['id']}", f"{site['performance_kw']:,.1f}", how


def show_reconciliation(result: "Reconciliation") -> None:
    def kw(value: float | None) -> str:
        return "" if value is None else f"{value:,.1f}"

    for event in result.events:
        out.print(f"\nEvent {event.id}: {'agrees' if event.agrees else 'differs'}", style="bold")
        if not event.agrees:
            names = ("baseline_kw", "load_kw", "performance_kw")
            rows = [
                (
                    f"{hour.start:%b %d %H:%M}",
                    *(kw(getattr(side, name)) for name in names for side in (hour.ours, hour.theirs)),
                )
                for hour in event.hours
            ]
            show_table(["Hour", ">Baseline", ">theirs", ">Load", ">theirs", ">Delivery", ">theirs"], rows)
            show_findings(event.causes, "Likely cause")
            out.print(f"Make-whole: {say_money(event.make_whole)} ({event.arithmetic})")
    out.print(f"\nMake-whole in all: {say_money(result.make_whole)}", style="bold")
    show_findings(result.warnings)


def show_backtest(result: dict[str, Any]) -> None:
    def percent(score: dict[str, Any] | None, key: str) -> str:
        return f"{score[key]:.1%}" if score and score[key] is not None else ""

    headings = ["Method", ">Bias", ">Relative RMSE", ">On held-out days"]
    if len(result["sites"]) == 1:
        [site] = result["sites"]
        rows = [
            (
                method["method"],
                *(percent(method["all_days"], key) for key in ("bias", "rrmse")),
                percent(method["held_out_days"], "rrmse"),
            )
            for method in site["methods"]
            if method["all_days"]
        ]
        show_table(headings, rows)
    if len(result["sites"]) > 1:
        out.print(f"Medians of {len(result['sites'])} sites", style="bold")
        keys = ("bias", "rrmse", "held_out_rrmse")
        show_table(headings, [(row["method"], *(percent(row, key) for key in keys)) for row in result["medians"]])
    out.print()
    for site in result["sites"]:
        score = next(
            (method["held_out_days"] for method in site["methods"] if method["method"] == site["recommended"]), None
        )
        advice = f"use {site['recommended']}" if site["recommended"] else "too little history to recommend a method"
        if score:
            advice += f", {score['rrmse']:.1%} on {score['days']} held-out days"
            if score["rrmse"] >= 0.2:
                advice += ", which is above the 20% that PJM accepts"
        out.print(f"Site {site['site']}: {advice}.")
    unscored = [{method["method"] for method in site["methods"] if not method["all_days"]} for site in result["sites"]]
    if never := sorted(set.intersection(*unscored)):
        out.print(f"Not scored, for want of weather or history: {', '.join(never)}.")
    show_findings(result["warnings"])


def show_variance_test(test: "VarianceTest") -> None:
    out.print(f"Sample size: {test.sample_size}", style="bold")
    out.print(f"It is {test.mean_size:g} rounded up: the mean over {test.hours:,} hours, from {test.homes:,} homes.")
    show_findings(test.warnings)
