import json
from datetime import UTC, datetime

from peakcall_contracts.api import routes
from peakcall_contracts.api.base import NoJson


def test_a_route_parses_its_reply_into_typed_fields():
    assert routes.READ_CLOCK.parse(b'{"now": "2036-07-15T18:00:00Z"}').now == datetime(2036, 7, 15, 18, tzinfo=UTC)


def test_a_newer_service_may_add_a_field_or_a_value_and_neither_is_lost():
    contact = {"name": "Desk", "role": "night_shift", "email": "desk@example.com", "pager": "5"}
    body = {"id": "acme", "name": "Acme", "contacts": [contact], "barred_for": None, "etag": '"1"', "warnings": []}
    participant = routes.GET_PARTICIPANT.parse(json.dumps(body).encode())
    assert participant.model_dump(exclude_unset=True) == body


def test_a_reply_without_a_body_parses():
    assert routes.REVOKE_TOKEN.parse(b"") == NoJson()
