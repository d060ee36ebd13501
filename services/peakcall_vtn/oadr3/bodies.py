"""What clients write, in either version. Unknown keys are left out, as the specifications allow them."""

from datetime import datetime
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, StrictBool, StrictInt
from pydantic.alias_generators import to_camel

from peakcall_runtime.delivery.callbacks import CallbackUrl
from peakcall_vtn.formats import read_duration, read_time, write_time

NOW = "0001-01-01T00:00:00Z"
"""The specifications write a start of "now" like this."""

ObjectType = Literal["PROGRAM", "EVENT", "REPORT", "SUBSCRIPTION", "VEN", "RESOURCE"]
VERBS = {"READ": "GET", "CREATE": "POST", "UPDATE": "PUT", "DELETE": "DELETE"}
"""Each key is an operation's name in 3.1, and its value is the name in 3.0."""


def _normalized_start(text: str) -> str:
    return NOW if text.startswith(("0001-01-01", "0000-00-00")) else write_time(read_time(text))


def _checked_duration(text: str) -> str:
    read_duration(text)
    return text


Text = Annotated[str, Field(max_length=4096, pattern=r"^[^\x00]*$")]
Label = Annotated[str, Field(min_length=1, max_length=128, pattern=r"^[^\x00]*$")]
ObjectId = Annotated[str, Field(max_length=128, pattern=r"^[A-Za-z0-9_-]+$")]
Int64 = Annotated[StrictInt, Field(gt=-(1 << 63), lt=1 << 63)]


class Body(BaseModel):
    model_config = ConfigDict(alias_generator=lambda name: to_camel(name).replace("Id", "ID"), allow_inf_nan=False)

    def as_json(self) -> dict[str, Any]:
        return self.model_dump(mode="json", by_alias=True, exclude_none=True)


class Point(Body):
    x: float
    y: float


class ValuesMap(Body):
    type: Label
    values: list[StrictBool | Int64 | float | Text | Point]


Target = ValuesMap | Label


class IntervalPeriod(Body):
    start: Annotated[Text, AfterValidator(_normalized_start)] | None = None
    duration: Annotated[Text, AfterValidator(_checked_duration)] | None = None

    @property
    def fixed_start(self) -> datetime | None:
        """The start, unless it is missing or means "now"."""
        return None if self.start is None or self.start == NOW else read_time(self.start)


class Interval(Body):
    id: Int64
    interval_period: IntervalPeriod | None = None
    payloads: list[ValuesMap]


class EventBody(Body):
    program_id: ObjectId
    event_name: Text | None = None
    duration: Annotated[Text, AfterValidator(_checked_duration)] | None = None
    targets: list[Target] | None = None
    interval_period: IntervalPeriod | None = None
    intervals: list[Interval] | None = None


class PayloadDescriptor(Body):
    object_type: Literal["REPORT_PAYLOAD_DESCRIPTOR"] = "REPORT_PAYLOAD_DESCRIPTOR"
    payload_type: Label
    reading_type: Label | None = None
    units: Label | None = None


class ReportedResource(Body):
    resource_name: Label
    interval_period: IntervalPeriod | None = None
    intervals: list[Interval]


class ReportBody(Body):
    program_id: ObjectId | None = None
    event_id: ObjectId
    client_name: Label
    report_name: Text | None = None
    payload_descriptors: list[PayloadDescriptor] | None = None
    resources: list[ReportedResource]


class ObjectOperation(Body):
    objects: list[ObjectType] = Field(min_length=1, max_length=6)
    operations: list[Literal["READ", "CREATE", "UPDATE", "DELETE", "GET", "POST", "PUT"]] = Field(
        min_length=1, max_length=7
    )
    callback_url: CallbackUrl
    bearer_token: Annotated[str, Field(max_length=4096, pattern=r"^[!-~]*$")] | None = None


class SubscriptionBody(Body):
    client_name: Label
    program_id: ObjectId | None = None
    object_operations: list[ObjectOperation] = Field(min_length=1, max_length=6)
    targets: list[Target] | None = Field(None, max_length=100)


class _WithAttributes(Body):
    attributes: list[ValuesMap] | None = Field(None, max_length=100)


class VenBody(_WithAttributes):
    ven_name: Label


class ResourceBody(_WithAttributes):
    resource_name: Label
    ven_id: ObjectId | None = None
