import datetime

from google.protobuf import timestamp_pb2 as _timestamp_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class VenStatusChanged(_message.Message):
    __slots__ = ("id", "version", "participant", "silent", "last_contact", "absences", "removed", "published_again")
    class Absence(_message.Message):
        __slots__ = ("start", "end", "program")
        START_FIELD_NUMBER: _ClassVar[int]
        END_FIELD_NUMBER: _ClassVar[int]
        PROGRAM_FIELD_NUMBER: _ClassVar[int]
        start: _timestamp_pb2.Timestamp
        end: _timestamp_pb2.Timestamp
        program: str
        def __init__(self, start: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ..., end: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ..., program: _Optional[str] = ...) -> None: ...
    ID_FIELD_NUMBER: _ClassVar[int]
    VERSION_FIELD_NUMBER: _ClassVar[int]
    PARTICIPANT_FIELD_NUMBER: _ClassVar[int]
    SILENT_FIELD_NUMBER: _ClassVar[int]
    LAST_CONTACT_FIELD_NUMBER: _ClassVar[int]
    ABSENCES_FIELD_NUMBER: _ClassVar[int]
    REMOVED_FIELD_NUMBER: _ClassVar[int]
    PUBLISHED_AGAIN_FIELD_NUMBER: _ClassVar[int]
    id: str
    version: int
    participant: str
    silent: bool
    last_contact: _timestamp_pb2.Timestamp
    absences: _containers.RepeatedCompositeFieldContainer[VenStatusChanged.Absence]
    removed: bool
    published_again: bool
    def __init__(self, id: _Optional[str] = ..., version: _Optional[int] = ..., participant: _Optional[str] = ..., silent: _Optional[bool] = ..., last_contact: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ..., absences: _Optional[_Iterable[_Union[VenStatusChanged.Absence, _Mapping]]] = ..., removed: _Optional[bool] = ..., published_again: _Optional[bool] = ...) -> None: ...

class SetPointsFetched(_message.Message):
    __slots__ = ("event_id", "participant", "signal_id", "ven_id", "cancelled", "at")
    EVENT_ID_FIELD_NUMBER: _ClassVar[int]
    PARTICIPANT_FIELD_NUMBER: _ClassVar[int]
    SIGNAL_ID_FIELD_NUMBER: _ClassVar[int]
    VEN_ID_FIELD_NUMBER: _ClassVar[int]
    CANCELLED_FIELD_NUMBER: _ClassVar[int]
    AT_FIELD_NUMBER: _ClassVar[int]
    event_id: str
    participant: str
    signal_id: str
    ven_id: str
    cancelled: bool
    at: _timestamp_pb2.Timestamp
    def __init__(self, event_id: _Optional[str] = ..., participant: _Optional[str] = ..., signal_id: _Optional[str] = ..., ven_id: _Optional[str] = ..., cancelled: _Optional[bool] = ..., at: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ...) -> None: ...

class SetPointsOverridden(_message.Message):
    __slots__ = ("event_id", "participant", "sites", "ven_id", "at")
    EVENT_ID_FIELD_NUMBER: _ClassVar[int]
    PARTICIPANT_FIELD_NUMBER: _ClassVar[int]
    SITES_FIELD_NUMBER: _ClassVar[int]
    VEN_ID_FIELD_NUMBER: _ClassVar[int]
    AT_FIELD_NUMBER: _ClassVar[int]
    event_id: str
    participant: str
    sites: _containers.RepeatedScalarFieldContainer[str]
    ven_id: str
    at: _timestamp_pb2.Timestamp
    def __init__(self, event_id: _Optional[str] = ..., participant: _Optional[str] = ..., sites: _Optional[_Iterable[str]] = ..., ven_id: _Optional[str] = ..., at: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ...) -> None: ...
