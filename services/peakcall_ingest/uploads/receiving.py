"""Take a multipart upload as it streams in, and not after, since it may be gigabytes."""

import asyncio
from collections.abc import Callable
from typing import Any

from fastapi import Request
from fastapi.exceptions import RequestValidationError
from pydantic import ValidationError
from python_multipart.exceptions import FormParserError
from python_multipart.multipart import MultipartParser, parse_options_header

from peakcall_ingest.senders.ids import SenderId, participant_of, sender_of
from peakcall_ingest.tables import senders
from peakcall_ingest.uploads.originals import Arrival
from peakcall_rules.basics.fields import Id
from peakcall_rules.read_options import OptionFields
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.problems import invalid_field
from peakcall_runtime.web.auth import Caller

_PIECE_BYTES = 8 << 20
_MOST_FIELDS = 30
_FIELD_BYTES = 1 << 18


class UploadFields(OptionFields):
    id: Id | None = None
    sender: SenderId | None = None

    async def arrival(self, tx: Transaction, caller: Caller, *, weather: bool = False, **about: Any) -> Arrival:
        """A sender's saved options are for its meter files."""
        sender = sender_of(caller, self.sender)
        saved = None if weather else await tx.legacy.get(senders, sender)
        given = self.model_dump(include=set(OptionFields.model_fields), exclude_none=True)
        options = OptionFields(**(saved.options if saved else {}) | given).options()
        return Arrival(
            sender=sender,
            sent_by=caller.name,
            participant=participant_of(sender),
            options=options,
            weather=weather,
            id=self.id,
            **about,
        )


def _form_schema() -> dict[str, Any]:
    schema = UploadFields.model_json_schema()
    schema["properties"] = {"file": {"type": "string", "format": "binary"}, **schema["properties"]}
    return {
        "requestBody": {
            "required": True,
            "content": {"multipart/form-data": {"schema": schema | {"required": ["file"]}}},
        }
    }


FORM = _form_schema()
"""For a route's `openapi_extra`."""


class _Form:
    def __init__(self) -> None:
        self.fields: dict[str, bytes] = {}
        self.filename: str | None = None
        self.pieces: list[bytes] = []
        self.waiting = 0
        self.is_whole = False
        self._name, self._header = "", b""

    def callbacks(self) -> Any:
        def on_header(data: bytes, start: int, end: int) -> None:
            self._header = (self._header + data[start:end])[:4096]

        names = ("on_header_field", "on_header_value")
        return dict.fromkeys(names, on_header) | {
            "on_header_end": self._header_end,
            "on_part_data": self._data,
            "on_end": self._end,
        }

    def _header_end(self) -> None:
        header, self._header = self._header, b""
        if header.lower().startswith(b"content-disposition"):
            _, about = parse_options_header(header[len("content-disposition") :])
            self._name = about.get(b"name", b"").decode(errors="replace")
            if self._name in self.fields or len(self.fields) >= _MOST_FIELDS:
                raise invalid_field(self._name[:50], "it is given twice. Send one file a request, or zip them.")
            self.fields[self._name] = b""
            if self._name == "file":
                self.filename = "".join(filter(str.isprintable, about.get(b"filename", b"").decode(errors="replace")))[
                    -200:
                ]

    def _data(self, data: bytes, start: int, end: int) -> None:
        if self._name == "file":
            self.pieces.append(data[start:end])
            self.waiting += end - start
        elif len(value := self.fields.get(self._name, b"") + data[start:end]) > _FIELD_BYTES:
            raise invalid_field(self._name[:50], "it is too long for an option. The file goes in the field `file`.")
        else:
            self.fields[self._name] = value

    def _end(self) -> None:
        self.is_whole = True

    def take(self) -> bytes:
        piece, self.pieces, self.waiting = b"".join(self.pieces), [], 0
        return piece


async def receive(request: Request, write: Callable[[bytes], object]) -> tuple[UploadFields, str]:
    """Gives the form's fields and the file's name. `write` gets the file, in a thread, while more of it arrives."""
    kind, about = parse_options_header(request.headers.get("content-type", ""))
    if kind.lower() != b"multipart/form-data" or not about.get(b"boundary"):
        raise invalid_field("file", "send it as multipart/form-data, like curl -F file=@load.csv.")
    form = _Form()
    writing: asyncio.Future[object] = asyncio.ensure_future(asyncio.sleep(0))
    try:
        parser = MultipartParser(about[b"boundary"], form.callbacks())
        async for chunk in request.stream():
            parser.write(chunk)
            if form.waiting >= _PIECE_BYTES or not chunk:
                await writing
                writing = asyncio.ensure_future(asyncio.to_thread(write, form.take()))
    except FormParserError as error:
        raise invalid_field("file", f"the form is malformed: {str(error)[:100]}.") from None
    finally:
        await writing
    if form.filename is None or not form.is_whole:
        raise invalid_field("file", "it is required." if form.is_whole else "the form is cut short.")
    given = {name: value.decode(errors="replace") for name, value in form.fields.items() if value}
    try:
        return UploadFields.model_validate(given), form.filename
    except ValidationError as invalid:
        raise RequestValidationError([each | {"loc": ("body", *each["loc"])} for each in invalid.errors()]) from None
