"""Refuses a body with text that PostgreSQL or a message cannot hold: a NUL, or half of a surrogate pair."""

import re
from collections.abc import Iterator

from fastapi import Request, params
from starlette.datastructures import UploadFile

from peakcall_core.findings import UNSTORABLE
from peakcall_runtime.problems import UNSTORABLE_TEXT, at_field, refused

# Only JSON with an escape, an encoded surrogate or a zero byte can hold such text, so most bodies are not walked.
_SUSPECT_JSON = re.compile(rb"\\u(?:0000|[dD][89a-fA-F])|\xed[\xa0-\xbf]|\0")

_Location = tuple[str | int, ...]


async def require_storable_text(request: Request) -> None:
    """Every route depends on this. A route that streams its own body checks that itself."""
    if (body_field := request.scope["route"].body_field) is None:
        return
    if isinstance(body_field.field_info, params.Form):
        fields = (await request.form()).items()
        body: object = {name: value.filename if isinstance(value, UploadFile) else value for name, value in fields}
    elif "json" in request.headers.get("content-type", "") and _SUSPECT_JSON.search(await request.body()):
        try:
            body = await request.json()
        except (ValueError, RecursionError):
            return
    else:
        return
    for location in _unstorable_places(body):
        place = [step[:60] if isinstance(step, str) else step for step in location]
        raise refused("invalid_request", [at_field(place, f"it holds {UNSTORABLE_TEXT}.")])


def _unstorable_places(body: object) -> Iterator[_Location]:
    waiting: list[tuple[_Location, object]] = [((), body)]
    while waiting:
        location, value = waiting.pop()
        if isinstance(value, str) and UNSTORABLE.search(value):
            yield location
        elif isinstance(value, dict):
            waiting += [((*location, key), part) for key, item in value.items() for part in (key, item)]
        elif isinstance(value, list):
            waiting += [((*location, position), item) for position, item in enumerate(value)]
