"""Compares what the callers were told with what happened. Each finding begins with its kind."""

import re
from collections import Counter
from datetime import datetime, timedelta
from functools import partial

from peakcall_cli.stack import SERVICES
from tests.faults.callers import PARTICIPANTS, PHONES, WITH_VENS, site_of
from tests.faults.newcomers import is_newcomer
from tests.support.running.command import peakcall_json

_EVENT_AND_REVISION = re.compile(r"(e\d{4}), revision (\d+)")


def _items(callers, path, **query):
    page = callers.require("GET", path, params=query)
    yield from page["items"]
    while page["next"]:
        page = callers.require("GET", path, params=query | {"cursor": page["next"]})
        yield from page["items"]


def message_counts(callers):
    """Counts how often each e-mail and text came, by its event, revision, address, channel and words."""
    counts = Counter()
    mail = [
        {"to": kept.to[0], "channel": "email", "subject": kept.subject, "body": kept.body}
        for kept in list(callers.cluster.relay.kept)
    ]
    for message in (*mail, *_items(callers, "/sandbox/messages", limit=1000)):
        if named := _EVENT_AND_REVISION.search(message["body"]):
            words = message["subject"] or message["body"]
            counts[named[1], int(named[2]), message["to"], message["channel"], words] += 1
    return counts


def check_events(callers):
    record = callers.record
    # The proofs are read before the receivers, so that a message on its way cannot look like a false proof.
    replies = {event.id: callers.request("GET", f"/events/{event.id}/proofs") for event in record.events}
    sent = {key[:3] for key in message_counts(callers)}
    stored = [event["id"] for event in _items(callers, "/events") if event["id"].startswith("e")]
    if stored != [event.id for event in record.events]:
        yield f"lost event: {len(record.events)} were accepted, and {len(stored)} are there"
    for event in record.events:
        reply = replies[event.id]
        proofs = {proof["participant"]: proof for proof in reply.json()["items"]} if reply.is_success else {}
        for name in PARTICIPANTS:
            about = f"{event.id} at {name}"
            for address in (f"{name}@example.com", PHONES[name]):
                if (event.id, event.revision, address) not in sent:
                    yield f"not reached: no message to {address} for {about}"
            if name in WITH_VENS and record.seen.get((event.id, name), (0, 0))[1] != event.revision:
                yield f"not reached: the VEN never got the last revision of {about}"
            if (proof := proofs.get(name)) is None or proof["revisions"][-1]["revision"] != event.revision:
                yield f"lost revision: the tracker is behind on {about}"
                continue
            if proof["end"] != event.end.isoformat():
                yield f"backward: the tracker has an older end for {about}"
            if not any(
                (attempt["revision"], attempt["channel"], attempt["outcome"]) == (event.revision, "email", "delivered")
                for attempt in proof["attempts"]
            ):
                yield f"lost delivery: the e-mail for {about} is not in its proof"
            for attempt in proof["attempts"]:
                is_claimed = attempt["outcome"] == "delivered" and attempt["channel"] in ("email", "sms")
                if is_claimed and (event.id, attempt["revision"], attempt["address"]) not in sent:
                    yield f"false proof: no receiver has {attempt} for {about}"
            given = {(answer["revision"], answer["answer"]) for answer in proof["answers"]}
            if (taken := record.answers.get((event.id, name))) and taken not in given:
                yield f"lost answer: {taken} for {about}"
            # With a zone's own offset, times are to the microsecond, and no two true entries are alike.
            for part in ("attempts", "answers"):
                if len({str(entry) for entry in proof[part]}) != len(proof[part]):
                    yield f"applied twice: one of the {part} for {about}"


def check_readings(callers):
    for upload_id in callers.record.uploads:
        if (upload := callers.require("GET", f"/meter-data/{upload_id}"))["status"] != "accepted":
            yield f"lost upload: {upload_id} is {upload['status']} {upload['errors']}"
    for participant, sent in callers.record.readings.items():
        site = site_of(participant)
        times = {"start": min(sent).isoformat(), "end": (max(sent) + timedelta(hours=1)).isoformat()}
        stored = {
            datetime.fromisoformat(reading["start"]): reading["kwh"]
            for reading in _items(callers, f"/sites/{site}/readings", **times, minutes=60)
        }
        if wrong := [start for start, kwh in sent.items() if stored.get(start) != kwh]:
            yield f"lost reading: {len(wrong)} of {site}'s differ, from {wrong[0]}"


def check_statements(callers, folder):
    record, page = callers.record, callers.require("GET", "/statements", params={"limit": 1000})
    if not page["current"] or page["warnings"]:
        yield f"not settled: {page['warnings']}"
    for name in PARTICIPANTS:
        paid = [
            event["id"]
            for statement in page["items"]
            if statement["participant"] == name
            for event in statement["events"]
        ]
        if sorted(paid) != [called.id for called in record.events]:
            yield f"wrong events: {name} is paid for {len(paid)} of {len(record.events)}"
    for statement in page["items"]:
        if is_newcomer(statement["participant"]):
            continue
        name, sent = statement["id"], record.readings.get(statement["participant"], {})
        reasons = [line["arithmetic"] for line in statement["lines"] if line["kind"] == "adjustment"]
        if reasons != record.adjustments[name]:
            yield f"wrong adjustments: {name}"
        for event in statement["events"]:
            if event["sites"][0]["load_kw"] != [sent.get(datetime.fromisoformat(hour)) for hour in event["hours"]]:
                yield f"stale reading: {name} has other load for {event['id']} than was last sent"
        case = folder / "case.zip"
        exported = callers.request("GET", f"/statements/{name}/case", params={"version": statement["version"]})
        case.write_bytes(exported.content)
        [offline] = peakcall_json("settle", case)["statements"]
        if differs := [key for key in ("total", "lines", "events", "missed") if offline[key] != statement[key]]:
            yield f"differs from settle: {name} in {differs}"


def check(callers, folder):
    findings = [*check_events(callers), *check_readings(callers), *check_statements(callers, folder)]
    findings += callers.newcomers.check()
    findings += callers.bookkeeper.check(partial(_items, callers))
    for service in SERVICES:
        findings += [
            f"parked: {service} {message['type']} {message['error']}"
            for message in _items(callers, f"/parked-messages/{service}")
        ]
    return findings
