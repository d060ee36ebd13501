"""Statements as flat tables, for CSV and for a workbook."""

from collections.abc import Iterator, Sequence
from decimal import Decimal
from typing import Any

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
        yield (*_key(statement), "total", Decimal(statement["total"]), f"due on {statement['due_on']}")


def payees(statements: Sequence[Json]) -> Iterator[Row]:
    yield (*_KEY, "payee", "percent", "amount")
    for statement in statements:
        for share in statement["payees"]:
            yield (*_key(statement), share["name"], float(share["percent"]), Decimal(share["amount"]))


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


TABLES = {table.__name__: table for table in (lines, payees, missed, events, strata, sites, hours)}
