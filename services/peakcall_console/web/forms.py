"""A form's fields, and their values as the API takes them. The API does the checking."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any, Literal
from zoneinfo import ZoneInfo

from peakcall_console.web import display
from peakcall_runtime.problems import invalid_field

FieldKind = Literal[
    "text", "remark", "email", "tel", "number", "date", "month", "time", "moment", "list", "check", "file", "hidden"
]
FormValues = dict[str, Any]
"""What a form holds, by field name; or the body of a request that is made from it."""


@dataclass(frozen=True)
class Field:
    name: str
    label: str = ""
    """Without a label, the field is captioned with its name."""
    kind: FieldKind = "text"
    hint: str = ""
    choices: Mapping[str, str] | None = None
    """The text of each choice, by its value."""
    optional: bool = False

    @property
    def is_required(self) -> bool:
        return not self.optional and self.kind != "check"

    @property
    def caption(self) -> str:
        return self.label or display.title(self.name)

    def parse(self, text: str, zone: ZoneInfo) -> bool | str | list[str] | datetime | None:
        if self.kind == "check":
            return bool(text)
        text = " ".join(text.split())
        if not text:
            return None
        if self.kind == "list":
            return [part.strip() for part in text.split(",") if part.strip()]
        return parse_local_time(self.name, text, zone) if self.kind == "moment" else text


def titled_choices(*codes: str) -> dict[str, str]:
    return {code: display.title(code) for code in codes}


def parse_local_time(field_name: str, text: str, zone: ZoneInfo) -> datetime:
    """A time in the hour that is repeated in the fall is read as the first of the two."""
    try:
        moment = datetime.fromisoformat(text).replace(tzinfo=zone)
        exists = moment.astimezone(UTC).astimezone(zone).time() == moment.time()
    except (ValueError, OverflowError):
        raise invalid_field(field_name, "give a date and a time.") from None
    if not exists:
        raise invalid_field(field_name, f"the clocks skip {moment:%H:%M} on that day.")
    return moment


def local_time(moment: datetime, zone: ZoneInfo) -> str:
    """Writes an instant as the value of a `moment` field."""
    return f"{moment.astimezone(zone):%Y-%m-%dT%H:%M}"


def parse(fields: Sequence[Field], form: Mapping[str, object], zone: ZoneInfo) -> FormValues:
    """Files, and fields that were left empty, are not among the values."""
    values = {field.name: field.parse(str(form.get(field.name, "")), zone) for field in fields if field.kind != "file"}
    return {name: value for name, value in values.items() if value is not None}


def take_prefixed(values: FormValues, prefix: str) -> FormValues:
    """Removes the values whose names have the prefix, and returns them by the rest of their names."""
    return {name.removeprefix(prefix): values.pop(name) for name in list(values) if name.startswith(prefix)}


REASON = Field("reason", kind="remark")
FILE = Field("file", "File", "file", "A workbook, or CSV.")
DRY_RUN = Field("dry_run", "Only check it, and store nothing", "check")
FILE_OPTIONS = (
    Field(
        "date_order",
        hint="Only if it is asked for.",
        choices={"mdy": "Month, day, year", "dmy": "Day, month, year"},
        optional=True,
    ),
    Field("decimal", "Decimal mark", choices={"point": "Point: 1,250.5", "comma": "Comma: 1.250,5"}, optional=True),
)
FILE_FIELDS = (FILE, *FILE_OPTIONS, DRY_RUN)
