import datetime

from google.protobuf import timestamp_pb2 as _timestamp_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class ReadingsStored(_message.Message):
    __slots__ = ("site", "version", "upload_id", "known_at", "days")
    class Day(_message.Message):
        __slots__ = ("meter", "day", "kwh")
        METER_FIELD_NUMBER: _ClassVar[int]
        DAY_FIELD_NUMBER: _ClassVar[int]
        KWH_FIELD_NUMBER: _ClassVar[int]
        meter: str
        day: int
        kwh: bytes
        def __init__(self, meter: _Optional[str] = ..., day: _Optional[int] = ..., kwh: _Optional[bytes] = ...) -> None: ...
    SITE_FIELD_NUMBER: _ClassVar[int]
    VERSION_FIELD_NUMBER: _ClassVar[int]
    UPLOAD_ID_FIELD_NUMBER: _ClassVar[int]
    KNOWN_AT_FIELD_NUMBER: _ClassVar[int]
    DAYS_FIELD_NUMBER: _ClassVar[int]
    site: str
    version: int
    upload_id: str
    known_at: _timestamp_pb2.Timestamp
    days: _containers.RepeatedCompositeFieldContainer[ReadingsStored.Day]
    def __init__(self, site: _Optional[str] = ..., version: _Optional[int] = ..., upload_id: _Optional[str] = ..., known_at: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ..., days: _Optional[_Iterable[_Union[ReadingsStored.Day, _Mapping]]] = ...) -> None: ...
