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
from peakcall_ingest.tables.senders import SenderRow
from peakcall_ingest.tables.uploads import UploadChannel
from peakcall_ingest.uploads.originals import IncomingUpload
from peakcall_rules.basics.fields import Id
from peakcall_rules.read_options import OptionFields
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.disks.watch import DiskWatch
from peakcall_runtime.problems import invalid_field
from peakcall_runtime.web.auth import Caller

_PIECE_BYTES = 8 << 20
_MOST_FIELDS = 30
_MOST_FIELD_BYTES = 1 << 18
_MOST_HEADER_BYTES = 4096
_MOST_FILENAME_CHARACTERS = 200


class UploadFields(OptionFields):
    id: Id | None = None
    sender: SenderId | None = None


async def incoming_upload(
    tx: Transaction, caller: Caller, fields: UploadFields, via: UploadChannel, filename: str, *, weather: bool = False
) -> IncomingUpload:
    """The sender's saved options fill in whatever `fields` leave out, except for a weather file."""
    sender = sender_of(caller, fields.sender)
    saved = None if weather else await tx.get(SenderRow, sender)
    saved_options = saved.options if saved else {}
    given_options = fields.model_dump(include=set(OptionFields.model_fields), exclude_none=True)
    return IncomingUpload(
        id=fields.id,
        via=via,
        sender=sender,
        sent_by=caller.name,
        participant=participant_of(sender),
        options=OptionFields(**(saved_options | given_options)).options(),
        filename=filename,
        weather=weather,
    )


def _openapi_form() -> dict[str, Any]:
    schema = UploadFields.model_json_schema()
    schema["properties"] = {"file": {"type": "string", "format": "binary"}, **schema["properties"]}
    schema["required"] = ["file"]
    return {"requestBody": {"required": True, "content": {"multipart/form-data": {"schema": schema}}}}


OPENAPI_FORM = _openapi_form()
"""A route that calls `receive_form` gives this as its `openapi_extra`, since FastAPI does not see the form."""


class _StreamedForm:
    """Collects what the multipart parser finds. The file's bytes stay here only until `take_buffered` is called."""

    def __init__(self, boundary: bytes) -> None:
        self.fields: dict[str, bytes] = {}
        self.filename: str | None = None
        self.buffered_bytes = 0
        self.is_complete = False
        self._buffered: list[bytes] = []
        self._field_name, self._header = "", b""
        self.parser = MultipartParser(
            boundary,
            {
                "on_header_field": self._on_header_data,
                "on_header_value": self._on_header_data,
                "on_header_end": self._on_header_end,
                "on_part_data": self._on_part_data,
                "on_end": self._on_end,
            },
        )

    def take_buffered(self) -> bytes:
        piece = b"".join(self._buffered)
        self._buffered, self.buffered_bytes = [], 0
        return piece

    def _on_header_data(self, data: bytes, start: int, end: int) -> None:
        self._header = (self._header + data[start:end])[:_MOST_HEADER_BYTES]

    def _on_header_end(self) -> None:
        header, self._header = self._header, b""
        if not header.lower().startswith(b"content-disposition"):
            return
        _, parameters = parse_options_header(header[len("content-disposition") :])
        self._field_name = parameters.get(b"name", b"").decode(errors="replace")
        if self._field_name in self.fields or len(self.fields) >= _MOST_FIELDS:
            raise invalid_field(self._field_name[:50], "it is given twice. Send one file a request, or zip them.")
        self.fields[self._field_name] = b""
        if self._field_name == "file":
            filename = parameters.get(b"filename", b"").decode(errors="replace")
            self.filename = "".join(filter(str.isprintable, filename))[-_MOST_FILENAME_CHARACTERS:]

    def _on_part_data(self, data: bytes, start: int, end: int) -> None:
        if self._field_name == "file":
            self._buffered.append(data[start:end])
            self.buffered_bytes += end - start
            return
        value = self.fields.get(self._field_name, b"") + data[start:end]
        if len(value) > _MOST_FIELD_BYTES:
            cause = "it is too long for an option. The file goes in the field `file`."
            raise invalid_field(self._field_name[:50], cause)
        self.fields[self._field_name] = value

    def _on_end(self) -> None:
        self.is_complete = True


async def receive_form(
    request: Request, disks: DiskWatch, write: Callable[[bytes], object]
) -> tuple[UploadFields, str]:
    """Return the form's fields and the file's name. `write` gets the file, in a thread, while more of it arrives."""
    disks.require_room()
    media_type, parameters = parse_options_header(request.headers.get("content-type", ""))
    if media_type.lower() != b"multipart/form-data" or not parameters.get(b"boundary"):
        raise invalid_field("file", "send it as multipart/form-data, like curl -F file=@load.csv.")
    writing: asyncio.Future[object] = asyncio.ensure_future(asyncio.sleep(0))
    try:
        form = _StreamedForm(parameters[b"boundary"])
        async for chunk in request.stream():
            form.parser.write(chunk)
            # The stream ends with an empty chunk.
            if form.buffered_bytes >= _PIECE_BYTES or not chunk:
                await writing
                disks.require_room(form.buffered_bytes)
                writing = asyncio.ensure_future(asyncio.to_thread(write, form.take_buffered()))
    except FormParserError as error:
        raise invalid_field("file", f"the form is malformed: {str(error)[:100]}.") from None
    finally:
        await writing
    if not form.is_complete:
        raise invalid_field("file", "the form is cut short.")
    if form.filename is None:
        raise invalid_field("file", "it is required.")
    given = {name: value.decode(errors="replace") for name, value in form.fields.items() if value}
    try:
        return UploadFields.model_validate(given), form.filename
    except ValidationError as invalid:
        raise RequestValidationError([error | {"loc": ("body", *error["loc"])} for error in invalid.errors()]) from None
