"""What is held up while a service has a message set back, in an operator's words."""

from peakcall_contracts import topics

_BY_READER = {
    "settlement": "No statement can be issued or invoiced.",
    "market": "Bids, awards and contracts may be out of date.",
    "ingest": "Meter data may be missing from statements, or may not find its site.",
}
_BY_TOPIC = {
    topics.CREDENTIALS: "A new token may be refused there, or a revoked one accepted.",
    topics.REQUESTS: "A call or a change that an award or an OpenADR client asked for has not been made.",
    topics.ACKNOWLEDGEMENTS: "A reminder or an escalation has not gone out.",
    topics.DELIVERIES: "A delivery or an answer is missing from the totals and the proof.",
    topics.LETTERS: "An e-mail to a participant has not gone out.",
    topics.VENS: "A VEN's silence or opt-out may not show.",
    topics.AUDIT: "A change is missing from the audit log.",
    topics.MARKET: "A contract or a nomination has not become an enrollment.",
    topics.RESULTS: "A fee or a contract may not show what was paid or delivered.",
}
_BY_READER_AND_TOPIC = {
    ("vtn", topics.EVENTS): "VENs have not been given an event, or a change to one. Phone their participants.",
    ("acknowledgement", topics.EVENTS): "An event's answers are not tracked, and nobody is reminded.",
    **{("notification", topic): "A call may leave someone out." for topic in topics.FROM_REGISTRY},
}


def what_is_held_up(service: str, topic_name: str, *, is_unsent: bool = False) -> str:
    """A message that was never sent holds up each of its topic's readers."""
    topic = next((each for each in topics.TOPICS if each.is_named(topic_name)), topics.REGISTRY)
    if is_unsent:
        return " ".join(dict.fromkeys(what_is_held_up(reader, topic_name) for reader in topic.readers))
    if topic is topics.CREDENTIALS:
        return _BY_TOPIC[topic]
    known = _BY_READER_AND_TOPIC.get((service, topic)) or _BY_READER.get(service) or _BY_TOPIC.get(topic)
    return known or "The service's copy of a participant, a site or an enrollment is out of date."
