import datetime

from google.protobuf import timestamp_pb2 as _timestamp_pb2
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class MeterRecorded(_message.Message):
    __slots__ = ("site", "meter", "version", "in_service_from", "in_service_until", "removed", "published_again")
    SITE_FIELD_NUMBER: _ClassVar[int]
    METER_FIELD_NUMBER: _ClassVar[int]
    VERSION_FIELD_NUMBER: _ClassVar[int]
    IN_SERVICE_FROM_FIELD_NUMBER: _ClassVar[int]
    IN_SERVICE_UNTIL_FIELD_NUMBER: _ClassVar[int]
    REMOVED_FIELD_NUMBER: _ClassVar[int]
    PUBLISHED_AGAIN_FIELD_NUMBER: _ClassVar[int]
    site: str
    meter: str
    version: int
    in_service_from: _timestamp_pb2.Timestamp
    in_service_until: _timestamp_pb2.Timestamp
    removed: bool
    published_again: bool
    def __init__(self, site: _Optional[str] = ..., meter: _Optional[str] = ..., version: _Optional[int] = ..., in_service_from: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ..., in_service_until: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ..., removed: _Optional[bool] = ..., published_again: _Optional[bool] = ...) -> None: ...

class ReviewRecorded(_message.Message):
    __slots__ = ("id", "version", "site", "meter", "cause", "status", "start", "end", "counts", "summary", "removed", "published_again")
    ID_FIELD_NUMBER: _ClassVar[int]
    VERSION_FIELD_NUMBER: _ClassVar[int]
    SITE_FIELD_NUMBER: _ClassVar[int]
    METER_FIELD_NUMBER: _ClassVar[int]
    CAUSE_FIELD_NUMBER: _ClassVar[int]
    STATUS_FIELD_NUMBER: _ClassVar[int]
    START_FIELD_NUMBER: _ClassVar[int]
    END_FIELD_NUMBER: _ClassVar[int]
    COUNTS_FIELD_NUMBER: _ClassVar[int]
    SUMMARY_FIELD_NUMBER: _ClassVar[int]
    REMOVED_FIELD_NUMBER: _ClassVar[int]
    PUBLISHED_AGAIN_FIELD_NUMBER: _ClassVar[int]
    id: str
    version: int
    site: str
    meter: str
    cause: str
    status: str
    start: _timestamp_pb2.Timestamp
    end: _timestamp_pb2.Timestamp
    counts: bool
    summary: str
    removed: bool
    published_again: bool
    def __init__(self, id: _Optional[str] = ..., version: _Optional[int] = ..., site: _Optional[str] = ..., meter: _Optional[str] = ..., cause: _Optional[str] = ..., status: _Optional[str] = ..., start: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ..., end: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ..., counts: _Optional[bool] = ..., summary: _Optional[str] = ..., removed: _Optional[bool] = ..., published_again: _Optional[bool] = ...) -> None: ...

class UploadProgressed(_message.Message):
    __slots__ = ("id", "version", "status", "participant", "parked_message", "removed", "published_again")
    ID_FIELD_NUMBER: _ClassVar[int]
    VERSION_FIELD_NUMBER: _ClassVar[int]
    STATUS_FIELD_NUMBER: _ClassVar[int]
    PARTICIPANT_FIELD_NUMBER: _ClassVar[int]
    PARKED_MESSAGE_FIELD_NUMBER: _ClassVar[int]
    REMOVED_FIELD_NUMBER: _ClassVar[int]
    PUBLISHED_AGAIN_FIELD_NUMBER: _ClassVar[int]
    id: str
    version: int
    status: str
    participant: str
    parked_message: str
    removed: bool
    published_again: bool
    def __init__(self, id: _Optional[str] = ..., version: _Optional[int] = ..., status: _Optional[str] = ..., participant: _Optional[str] = ..., parked_message: _Optional[str] = ..., removed: _Optional[bool] = ..., published_again: _Optional[bool] = ...) -> None: ...
