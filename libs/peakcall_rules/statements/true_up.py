"""What changed between two versions of a statement. The versions are read as JSON, which is how they are kept."""

from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from peakcall_core.findings import Finding
from peakcall_rules.basics.money import ZERO, cents
from peakcall_rules.basics.phrases import say_money, say_number

_MAX_CHANGES = 200
_CAUSES = {
    "status": "it was {old}, and is now {new}",
    "load_kw": "its load in the event changed",
    "baseline_days": "other baseline days were chosen",
    "adjustment": "its adjustment changed",
    "baseline_kw": "its baseline changed",
}


@dataclass(frozen=True)
class TrueUp:
    against_version: int
    amount: Decimal
    """The amount is the new total less the old total."""
    changes: list[Finding]


def true_up(old_version: int, old: dict[str, Any], new: dict[str, Any]) -> TrueUp:
    changes = [*_line_changes(old, new), *_event_changes(old, new)]
    if old["program_version"] != new["program_version"]:
        changes.insert(0, Finding("program_changed", "The program's file changed."))
    if len(changes) > _MAX_CHANGES:
        changes[_MAX_CHANGES:] = [Finding("more", f"There are {len(changes) - _MAX_CHANGES:,} more changes.")]
    return TrueUp(old_version, cents(Decimal(new["total"]) - Decimal(old["total"])), changes)


def _line_changes(old: dict[str, Any], new: dict[str, Any]) -> Iterator[Finding]:
    for kind in dict.fromkeys(line["kind"] for version in (new, old) for line in version["lines"]):
        before, after = (
            sum((Decimal(line["amount"]) for line in version["lines"] if line["kind"] == kind), ZERO)
            for version in (old, new)
        )
        if before != after:
            yield Finding("line_changed", f"Line {kind} went from {say_money(before)} to {say_money(after)}.")


def _event_changes(old: dict[str, Any], new: dict[str, Any]) -> Iterator[Finding]:
    before = {event["id"]: event for event in old["events"]}
    for event in new["events"]:
        name = f"Event {event['id']}"
        if (earlier := before.pop(event["id"], None)) is None:
            yield Finding("event_added", f"{name} was added, with {say_number(event['performance_kw'], 3)} kW.")
            continue
        if earlier["performance_kw"] != event["performance_kw"]:
            yield Finding("event_changed", f"{name} {_say_change(earlier, event)}.")
        elif earlier["figures"] != event["figures"]:
            yield Finding("event_changed", f"{name} has the same relief, on other terms or prices.")
        sites = {site["id"]: site for site in earlier["sites"]}
        for site in event["sites"]:
            was = sites.get(site["id"])
            if was and (key := next((key for key in _CAUSES if was[key] != site[key]), None)):
                cause = _CAUSES[key].format(old=was["status"], new=site["status"]).replace("_", " ")
                yield Finding("site_changed", f"{name}, site {site['id']} {_say_change(was, site)}: {cause}.")
    for event_id in before:
        yield Finding("event_removed", f"Event {event_id} no longer counts.")


def _say_change(old: dict[str, Any], new: dict[str, Any]) -> str:
    return f"went from {say_number(old['performance_kw'], 3)} to {say_number(new['performance_kw'], 3)} kW"
