import datetime

from google.protobuf import timestamp_pb2 as _timestamp_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class ContractSigned(_message.Message):
    __slots__ = ("id", "participant", "program", "source", "period", "kw", "rate", "aggregation", "area", "service_windows", "min_run_minutes", "sites")
    class Period(_message.Message):
        __slots__ = ("start", "end")
        START_FIELD_NUMBER: _ClassVar[int]
        END_FIELD_NUMBER: _ClassVar[int]
        start: str
        end: str
        def __init__(self, start: _Optional[str] = ..., end: _Optional[str] = ...) -> None: ...
    class Window(_message.Message):
        __slots__ = ("id", "days", "start", "end")
        ID_FIELD_NUMBER: _ClassVar[int]
        DAYS_FIELD_NUMBER: _ClassVar[int]
        START_FIELD_NUMBER: _ClassVar[int]
        END_FIELD_NUMBER: _ClassVar[int]
        id: str
        days: _containers.RepeatedScalarFieldContainer[str]
        start: str
        end: str
        def __init__(self, id: _Optional[str] = ..., days: _Optional[_Iterable[str]] = ..., start: _Optional[str] = ..., end: _Optional[str] = ...) -> None: ...
    class Site(_message.Message):
        __slots__ = ("id", "pledged_kw")
        ID_FIELD_NUMBER: _ClassVar[int]
        PLEDGED_KW_FIELD_NUMBER: _ClassVar[int]
        id: str
        pledged_kw: float
        def __init__(self, id: _Optional[str] = ..., pledged_kw: _Optional[float] = ...) -> None: ...
    ID_FIELD_NUMBER: _ClassVar[int]
    PARTICIPANT_FIELD_NUMBER: _ClassVar[int]
    PROGRAM_FIELD_NUMBER: _ClassVar[int]
    SOURCE_FIELD_NUMBER: _ClassVar[int]
    PERIOD_FIELD_NUMBER: _ClassVar[int]
    KW_FIELD_NUMBER: _ClassVar[int]
    RATE_FIELD_NUMBER: _ClassVar[int]
    AGGREGATION_FIELD_NUMBER: _ClassVar[int]
    AREA_FIELD_NUMBER: _ClassVar[int]
    SERVICE_WINDOWS_FIELD_NUMBER: _ClassVar[int]
    MIN_RUN_MINUTES_FIELD_NUMBER: _ClassVar[int]
    SITES_FIELD_NUMBER: _ClassVar[int]
    id: str
    participant: str
    program: str
    source: str
    period: ContractSigned.Period
    kw: float
    rate: str
    aggregation: int
    area: str
    service_windows: _containers.RepeatedCompositeFieldContainer[ContractSigned.Window]
    min_run_minutes: int
    sites: _containers.RepeatedCompositeFieldContainer[ContractSigned.Site]
    def __init__(self, id: _Optional[str] = ..., participant: _Optional[str] = ..., program: _Optional[str] = ..., source: _Optional[str] = ..., period: _Optional[_Union[ContractSigned.Period, _Mapping]] = ..., kw: _Optional[float] = ..., rate: _Optional[str] = ..., aggregation: _Optional[int] = ..., area: _Optional[str] = ..., service_windows: _Optional[_Iterable[_Union[ContractSigned.Window, _Mapping]]] = ..., min_run_minutes: _Optional[int] = ..., sites: _Optional[_Iterable[_Union[ContractSigned.Site, _Mapping]]] = ...) -> None: ...

class NominationRecorded(_message.Message):
    __slots__ = ("enrollment", "version", "on", "committed_kw", "qualified_kw", "published_again")
    ENROLLMENT_FIELD_NUMBER: _ClassVar[int]
    VERSION_FIELD_NUMBER: _ClassVar[int]
    ON_FIELD_NUMBER: _ClassVar[int]
    COMMITTED_KW_FIELD_NUMBER: _ClassVar[int]
    QUALIFIED_KW_FIELD_NUMBER: _ClassVar[int]
    PUBLISHED_AGAIN_FIELD_NUMBER: _ClassVar[int]
    enrollment: str
    version: int
    on: str
    committed_kw: float
    qualified_kw: float
    published_again: bool
    def __init__(self, enrollment: _Optional[str] = ..., version: _Optional[int] = ..., on: _Optional[str] = ..., committed_kw: _Optional[float] = ..., qualified_kw: _Optional[float] = ..., published_again: _Optional[bool] = ...) -> None: ...

class BidsRecorded(_message.Message):
    __slots__ = ("enrollment", "version", "day", "bids", "removed", "published_again")
    class Bid(_message.Message):
        __slots__ = ("start", "end", "kw", "price")
        START_FIELD_NUMBER: _ClassVar[int]
        END_FIELD_NUMBER: _ClassVar[int]
        KW_FIELD_NUMBER: _ClassVar[int]
        PRICE_FIELD_NUMBER: _ClassVar[int]
        start: _timestamp_pb2.Timestamp
        end: _timestamp_pb2.Timestamp
        kw: float
        price: str
        def __init__(self, start: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ..., end: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ..., kw: _Optional[float] = ..., price: _Optional[str] = ...) -> None: ...
    ENROLLMENT_FIELD_NUMBER: _ClassVar[int]
    VERSION_FIELD_NUMBER: _ClassVar[int]
    DAY_FIELD_NUMBER: _ClassVar[int]
    BIDS_FIELD_NUMBER: _ClassVar[int]
    REMOVED_FIELD_NUMBER: _ClassVar[int]
    PUBLISHED_AGAIN_FIELD_NUMBER: _ClassVar[int]
    enrollment: str
    version: int
    day: str
    bids: _containers.RepeatedCompositeFieldContainer[BidsRecorded.Bid]
    removed: bool
    published_again: bool
    def __init__(self, enrollment: _Optional[str] = ..., version: _Optional[int] = ..., day: _Optional[str] = ..., bids: _Optional[_Iterable[_Union[BidsRecorded.Bid, _Mapping]]] = ..., removed: _Optional[bool] = ..., published_again: _Optional[bool] = ...) -> None: ...
