import datetime

from google.protobuf import timestamp_pb2 as _timestamp_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class ReadingsStored(_message.Message):
    __slots__ = ("version", "upload_id", "known_at", "sites", "meters", "days", "kwh", "marks", "published_again")
    VERSION_FIELD_NUMBER: _ClassVar[int]
    UPLOAD_ID_FIELD_NUMBER: _ClassVar[int]
    KNOWN_AT_FIELD_NUMBER: _ClassVar[int]
    SITES_FIELD_NUMBER: _ClassVar[int]
    METERS_FIELD_NUMBER: _ClassVar[int]
    DAYS_FIELD_NUMBER: _ClassVar[int]
    KWH_FIELD_NUMBER: _ClassVar[int]
    MARKS_FIELD_NUMBER: _ClassVar[int]
    PUBLISHED_AGAIN_FIELD_NUMBER: _ClassVar[int]
    version: int
    upload_id: str
    known_at: _timestamp_pb2.Timestamp
    sites: _containers.RepeatedScalarFieldContainer[str]
    meters: _containers.RepeatedScalarFieldContainer[str]
    days: _containers.RepeatedScalarFieldContainer[int]
    kwh: bytes
    marks: _containers.RepeatedScalarFieldContainer[int]
    published_again: bool
    def __init__(self, version: _Optional[int] = ..., upload_id: _Optional[str] = ..., known_at: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ..., sites: _Optional[_Iterable[str]] = ..., meters: _Optional[_Iterable[str]] = ..., days: _Optional[_Iterable[int]] = ..., kwh: _Optional[bytes] = ..., marks: _Optional[_Iterable[int]] = ..., published_again: _Optional[bool] = ...) -> None: ...

class EstimateStored(_message.Message):
    __slots__ = ("id", "site")
    ID_FIELD_NUMBER: _ClassVar[int]
    SITE_FIELD_NUMBER: _ClassVar[int]
    id: str
    site: str
    def __init__(self, id: _Optional[str] = ..., site: _Optional[str] = ...) -> None: ...
