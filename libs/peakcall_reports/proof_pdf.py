"""Proof of notice, a page or more for each participant."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from zoneinfo import ZoneInfo

from reportlab.platypus import Flowable, PageBreak, Spacer

from peakcall_reports.pdf_layout import build_pdf, paragraph, table
from peakcall_reports.statement_tables import Json
from peakcall_rules.basics.phrases import say_kind, say_length, say_number, say_span

_VERDICTS = {
    "met": "The notice rule was met.",
    "late": "The notice was late.",
    "not_delivered": "The notice rule was not met: no notice has been delivered.",
    "unknown": "It is not known whether the notice rule was met: a message was sent, and may have arrived.",
    "pending": "Not yet delivered. The deadline has not passed.",
    "not_required": "No notice was due.",
}
_NEWS_STATES = {
    "told": "The participant was told at {at}.",
    "unknown": "It is not known whether the participant was told.",
    "not_told": "The participant has not been told.",
}
_MEANING = (
    "Delivered means: an e-mail accepted by the utility's mail server, a text confirmed by the carrier, a key pressed "
    "in a call, a webhook answered with 2xx, or an event sent to a VEN. An answer also shows that the participant was "
    "told. Unknown means that the receiving server did not say whether it kept the message."
)


def proof_pdf(proofs: Sequence[Json]) -> bytes:
    story = [part for proof in proofs for part in (PageBreak(), *_proof(proof))][1:]
    return build_pdf(
        f"Proof of notice {proofs[0]['event_id'] if proofs else ''}", story or [paragraph("It calls nobody.")]
    )


def _proof(proof: Json) -> Iterator[Flowable]:
    zone = ZoneInfo(proof["timezone"])

    def at(moment: str | None) -> str:
        return f"{datetime.fromisoformat(moment).astimezone(zone):%Y-%m-%d %H:%M:%S %Z}" if moment else "never"

    start, end = (datetime.fromisoformat(proof[key]) for key in ("start", "end"))
    yield paragraph("Proof of notice", "title")
    yield paragraph(
        f"{proof['participant_name']} ({proof['participant']}), {say_number(proof['committed_kw'])} kW", "strong"
    )
    yield paragraph(
        f"{proof['program_name']} {say_kind(proof['kind'])} {proof['event_id']}, {say_span(start, end, zone)}"
    )
    yield paragraph(f"As of {at(proof['as_of'])}", "muted")
    yield paragraph(_VERDICTS[proof["verdict"]], "heading")
    if (news := proof.get("news")) and news["revision"] > 1:
        change = _say_change(news["change"])
        told = _NEWS_STATES[news["state"]].format(at=at(news["told_at"]))
        risk = " It may still shed." if proof["may_still_shed"] else ""
        yield paragraph(f"Latest news: event {change}, revision {news['revision']}. {told}{risk}", "strong")
    if proof["rules"]:
        rows = [
            (rule["rule"].capitalize(), at(rule["deadline"]), at(rule["told_at"]), _margin(rule))
            for rule in proof["rules"]
        ]
        yield table([("Rule", 0.16), ("Deadline", 0.29), ("First told", 0.29), ("Result", 0.26)], rows)
    yield paragraph("What happened", "heading")
    lines = sorted(_timeline(proof), key=lambda line: datetime.fromisoformat(line[0]))
    columns = [("When", 0.25), ("Rev.", 0.07), ("What", 0.26), ("Detail", 0.42)]
    yield table(columns, [(at(moment), *rest) for moment, *rest in lines])
    yield Spacer(0, 8)
    yield paragraph(_MEANING, "muted")


def _say_change(change: str) -> str:
    return "ended early" if change == "ended" else change


def _margin(rule: Json) -> str:
    if rule["told_at"] is None or rule["verdict"] == "unknown":
        return str(rule["verdict"]).replace("_", " ").capitalize()
    margin = say_length(abs(datetime.fromisoformat(rule["deadline"]) - datetime.fromisoformat(rule["told_at"])))
    return f"Met, {margin} ahead" if rule["verdict"] == "met" else f"Late by {margin}"


def _timeline(proof: Json) -> Iterator[tuple[str, int, str, str]]:
    """Each line is a time, a revision, what happened, and the detail. The lines are not in order."""
    for revision in proof["revisions"]:
        yield revision["revised_at"], revision["revision"], f"Event {_say_change(revision['change'])}", ""
    for attempt in proof["attempts"]:
        about = attempt.get("about") or (attempt["purpose"] or "notice").capitalize()
        what = f"{about} by {attempt['channel']}: {attempt['outcome']}"
        yield attempt["at"], attempt["revision"], what, f"{attempt['address'][:200]}\n{attempt['detail']}".strip()
    for escalation in proof["escalations"]:
        if escalation["step"] not in ("start", "stop"):
            detail = f"Step due: {escalation['step'].replace('_', ' ')}"
            yield escalation["at"], escalation["revision"], "Still no answer", detail
    for answer in proof["answers"]:
        what = f"Answer by {answer['channel']}: {answer['answer']}"
        yield answer["at"], answer["revision"], what, answer["address"][:200]
