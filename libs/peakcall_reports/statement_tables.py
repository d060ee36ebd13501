"""Statements as flat tables, for CSV and for a workbook."""

from collections.abc import Iterator, Sequence
from decimal import Decimal
from typing import Any

from peakcall_reports.amount_owed import owed_of, say_owed, total_shares
from peakcall_rules.basics.phrases import say_money
from peakcall_rules.statements.billing import CURRENCY, say_direction

Json = dict[str, Any]
Row = Sequence[str | float | Decimal | None]
_KEY = ("enrollment", "period_start", "period_end")


def _key(statement: Json) -> tuple[str, str, str]:
    return statement["enrollment"], statement["period"]["start"], statement["period"]["end"]


def _sites(statements: Sequence[Json]) -> Iterator[tuple[tuple[str, ...], Json, Json]]:
    for statement in statements:
        for event in statement["events"]:
            for site in event["sites"]:
                yield (statement["enrollment"], event["id"], site["id"]), event, site


def lines(statements: Sequence[Json]) -> Iterator[Row]:
    yield (*_KEY, "kind", "amount", "detail")
    for statement in statements:
        for line in statement["lines"]:
            yield (*_key(statement), line["kind"], Decimal(line["amount"]), line["arithmetic"])
        detail = f"due on {statement['due_on']}"
        if (owed := owed_of(statement)).invoiced_before:
            detail = f"{say_money(owed.invoiced_before)} was invoiced before. {say_owed(owed)}"
        elif owed.due_on:
            detail = f"due on {owed.due_on}"
        yield (*_key(statement), "total", Decimal(statement["total"]), detail)


def payees(statements: Sequence[Json]) -> Iterator[Row]:
    """`amount` is the payee's share of the total, and `owed` its share of this version's invoice."""
    yield (*_KEY, "payee", "percent", "amount", "owed", "direction")
    for statement in statements:
        owed_shares = owed_of(statement).payees
        for share, of_total in zip(owed_shares, total_shares(statement, owed_shares), strict=True):
            amounts = (of_total, share.amount, say_direction(share.amount))
            yield (*_key(statement), share.name, float(share.percent), *amounts)


def ledger(statements: Sequence[Json]) -> Iterator[Row]:
    """The statement's rows up to this version. A version without an invoice adds the rows that it would get."""
    yield (*_KEY, "version", "reference", "kind", "dated", "due_on", "payee", "currency", "amount", "standing")
    for statement in statements:
        owed, entries, version = owed_of(statement), statement.get("ledger", []), statement.get("version")
        for entry in entries:
            standing = entry["description"]
            if entry["due_on"]:
                standing = say_owed(owed) if entry["version"] == version else "Invoiced before"
            values = (entry[name] for name in ("version", "reference", "kind", "dated", "due_on", "payee", "currency"))
            yield (*_key(statement), *values, Decimal(entry["amount"]), standing)
        if not statement.get("invoice"):
            for share in owed.payees:
                values_to_be = (version, None, "not_invoiced", None, owed.due_on, share.name, CURRENCY, share.amount)
                yield (*_key(statement), *values_to_be, say_owed(owed))


def missed(statements: Sequence[Json]) -> Iterator[Row]:
    yield (*_KEY, "cause", "amount", "explanation")
    for statement in statements:
        for item in statement["missed"]:
            yield (*_key(statement), item["cause"], Decimal(item["amount"]), item["explanation"])


def events(statements: Sequence[Json]) -> Iterator[Row]:
    yield "enrollment", "event", "kind", "start", "end", "committed_kw", "performance_kw", "figures"
    for statement in statements:
        for event in statement["events"]:
            values = (event[name] for name in ("id", "kind", "start", "end", "committed_kw", "performance_kw"))
            yield (statement["enrollment"], *values, "; ".join(f"{name} {v}" for name, v in event["figures"].items()))


def strata(statements: Sequence[Json]) -> Iterator[Row]:
    names = ("stratum", "homes", "sampled", "mean_kw", "relief_kw", "low_kw", "high_kw")
    yield "enrollment", "event", *names
    for statement in statements:
        for event in statement["events"]:
            for stratum in event["strata"]:
                yield statement["enrollment"], event["id"], *(stratum[name] for name in names)


def sites(statements: Sequence[Json]) -> Iterator[Row]:
    yield (
        *("enrollment", "event", "site", "status", "performance_kw", "baseline", "adjustment", "adjustment_capped"),
        *("baseline_days", "skipped_days", "warnings"),
    )
    for key, _, site in _sites(statements):
        adjusted_by = capped = None
        if adjustment := site["adjustment"]:
            adjusted_by, capped = adjustment["value"], "yes" if adjustment["capped"] else "no"
        yield (
            *key,
            site["status"],
            site["performance_kw"],
            site["baseline"],
            adjusted_by,
            capped,
            " ".join(site["baseline_days"]),
            "; ".join(f"{day} {reason}" for day, reason in site["skipped_days"].items()),
            " ".join(warning["message"] for warning in site["warnings"]),
        )


def hours(statements: Sequence[Json]) -> Iterator[Row]:
    yield "enrollment", "event", "site", "hour_start", "baseline_kw", "load_kw"
    for key, event, site in _sites(statements):
        for values in zip(event["hours"], site["baseline_kw"], site["load_kw"], strict=True):
            yield (*key, *values)


TABLES = {table.__name__: table for table in (lines, payees, missed, events, strata, sites, hours, ledger)}
