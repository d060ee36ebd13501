import datetime

from google.protobuf import timestamp_pb2 as _timestamp_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class EnrollmentRevised(_message.Message):
    __slots__ = ("id", "version", "participant", "program", "period", "committed_kw", "rate", "technology", "enrolled_on", "withdrawn_on", "sites", "payees", "call_window", "control_sites", "residential", "participating_since", "qualified_kw", "loss_factor", "bids", "commitments", "service_windows", "min_run_minutes", "recorded_on", "part_versions", "site_count", "removed", "published_again")
    class Period(_message.Message):
        __slots__ = ("start", "end")
        START_FIELD_NUMBER: _ClassVar[int]
        END_FIELD_NUMBER: _ClassVar[int]
        start: str
        end: str
        def __init__(self, start: _Optional[str] = ..., end: _Optional[str] = ...) -> None: ...
    class Site(_message.Message):
        __slots__ = ("id", "pledged_kw", "baseline", "missing_data_fault", "generator_site", "sampled", "sampled_on", "stratum", "technology", "joined_on", "left_on", "out_of_market_on")
        ID_FIELD_NUMBER: _ClassVar[int]
        PLEDGED_KW_FIELD_NUMBER: _ClassVar[int]
        BASELINE_FIELD_NUMBER: _ClassVar[int]
        MISSING_DATA_FAULT_FIELD_NUMBER: _ClassVar[int]
        GENERATOR_SITE_FIELD_NUMBER: _ClassVar[int]
        SAMPLED_FIELD_NUMBER: _ClassVar[int]
        SAMPLED_ON_FIELD_NUMBER: _ClassVar[int]
        STRATUM_FIELD_NUMBER: _ClassVar[int]
        TECHNOLOGY_FIELD_NUMBER: _ClassVar[int]
        JOINED_ON_FIELD_NUMBER: _ClassVar[int]
        LEFT_ON_FIELD_NUMBER: _ClassVar[int]
        OUT_OF_MARKET_ON_FIELD_NUMBER: _ClassVar[int]
        id: str
        pledged_kw: float
        baseline: str
        missing_data_fault: str
        generator_site: str
        sampled: bool
        sampled_on: str
        stratum: str
        technology: str
        joined_on: str
        left_on: str
        out_of_market_on: str
        def __init__(self, id: _Optional[str] = ..., pledged_kw: _Optional[float] = ..., baseline: _Optional[str] = ..., missing_data_fault: _Optional[str] = ..., generator_site: _Optional[str] = ..., sampled: _Optional[bool] = ..., sampled_on: _Optional[str] = ..., stratum: _Optional[str] = ..., technology: _Optional[str] = ..., joined_on: _Optional[str] = ..., left_on: _Optional[str] = ..., out_of_market_on: _Optional[str] = ...) -> None: ...
    class Commitment(_message.Message):
        __slots__ = ("on", "committed_kw", "qualified_kw")
        ON_FIELD_NUMBER: _ClassVar[int]
        COMMITTED_KW_FIELD_NUMBER: _ClassVar[int]
        QUALIFIED_KW_FIELD_NUMBER: _ClassVar[int]
        on: str
        committed_kw: float
        qualified_kw: float
        def __init__(self, on: _Optional[str] = ..., committed_kw: _Optional[float] = ..., qualified_kw: _Optional[float] = ...) -> None: ...
    class ServiceWindow(_message.Message):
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
    class Payee(_message.Message):
        __slots__ = ("name", "percent")
        NAME_FIELD_NUMBER: _ClassVar[int]
        PERCENT_FIELD_NUMBER: _ClassVar[int]
        name: str
        percent: str
        def __init__(self, name: _Optional[str] = ..., percent: _Optional[str] = ...) -> None: ...
    class Window(_message.Message):
        __slots__ = ("start", "end")
        START_FIELD_NUMBER: _ClassVar[int]
        END_FIELD_NUMBER: _ClassVar[int]
        start: str
        end: str
        def __init__(self, start: _Optional[str] = ..., end: _Optional[str] = ...) -> None: ...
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
    ID_FIELD_NUMBER: _ClassVar[int]
    VERSION_FIELD_NUMBER: _ClassVar[int]
    PARTICIPANT_FIELD_NUMBER: _ClassVar[int]
    PROGRAM_FIELD_NUMBER: _ClassVar[int]
    PERIOD_FIELD_NUMBER: _ClassVar[int]
    COMMITTED_KW_FIELD_NUMBER: _ClassVar[int]
    RATE_FIELD_NUMBER: _ClassVar[int]
    TECHNOLOGY_FIELD_NUMBER: _ClassVar[int]
    ENROLLED_ON_FIELD_NUMBER: _ClassVar[int]
    WITHDRAWN_ON_FIELD_NUMBER: _ClassVar[int]
    SITES_FIELD_NUMBER: _ClassVar[int]
    PAYEES_FIELD_NUMBER: _ClassVar[int]
    CALL_WINDOW_FIELD_NUMBER: _ClassVar[int]
    CONTROL_SITES_FIELD_NUMBER: _ClassVar[int]
    RESIDENTIAL_FIELD_NUMBER: _ClassVar[int]
    PARTICIPATING_SINCE_FIELD_NUMBER: _ClassVar[int]
    QUALIFIED_KW_FIELD_NUMBER: _ClassVar[int]
    LOSS_FACTOR_FIELD_NUMBER: _ClassVar[int]
    BIDS_FIELD_NUMBER: _ClassVar[int]
    COMMITMENTS_FIELD_NUMBER: _ClassVar[int]
    SERVICE_WINDOWS_FIELD_NUMBER: _ClassVar[int]
    MIN_RUN_MINUTES_FIELD_NUMBER: _ClassVar[int]
    RECORDED_ON_FIELD_NUMBER: _ClassVar[int]
    PART_VERSIONS_FIELD_NUMBER: _ClassVar[int]
    SITE_COUNT_FIELD_NUMBER: _ClassVar[int]
    REMOVED_FIELD_NUMBER: _ClassVar[int]
    PUBLISHED_AGAIN_FIELD_NUMBER: _ClassVar[int]
    id: str
    version: int
    participant: str
    program: str
    period: EnrollmentRevised.Period
    committed_kw: float
    rate: str
    technology: str
    enrolled_on: str
    withdrawn_on: str
    sites: _containers.RepeatedCompositeFieldContainer[EnrollmentRevised.Site]
    payees: _containers.RepeatedCompositeFieldContainer[EnrollmentRevised.Payee]
    call_window: EnrollmentRevised.Window
    control_sites: _containers.RepeatedScalarFieldContainer[str]
    residential: bool
    participating_since: str
    qualified_kw: float
    loss_factor: str
    bids: _containers.RepeatedCompositeFieldContainer[EnrollmentRevised.Bid]
    commitments: _containers.RepeatedCompositeFieldContainer[EnrollmentRevised.Commitment]
    service_windows: _containers.RepeatedCompositeFieldContainer[EnrollmentRevised.ServiceWindow]
    min_run_minutes: int
    recorded_on: str
    part_versions: _containers.RepeatedScalarFieldContainer[int]
    site_count: int
    removed: bool
    published_again: bool
    def __init__(self, id: _Optional[str] = ..., version: _Optional[int] = ..., participant: _Optional[str] = ..., program: _Optional[str] = ..., period: _Optional[_Union[EnrollmentRevised.Period, _Mapping]] = ..., committed_kw: _Optional[float] = ..., rate: _Optional[str] = ..., technology: _Optional[str] = ..., enrolled_on: _Optional[str] = ..., withdrawn_on: _Optional[str] = ..., sites: _Optional[_Iterable[_Union[EnrollmentRevised.Site, _Mapping]]] = ..., payees: _Optional[_Iterable[_Union[EnrollmentRevised.Payee, _Mapping]]] = ..., call_window: _Optional[_Union[EnrollmentRevised.Window, _Mapping]] = ..., control_sites: _Optional[_Iterable[str]] = ..., residential: _Optional[bool] = ..., participating_since: _Optional[str] = ..., qualified_kw: _Optional[float] = ..., loss_factor: _Optional[str] = ..., bids: _Optional[_Iterable[_Union[EnrollmentRevised.Bid, _Mapping]]] = ..., commitments: _Optional[_Iterable[_Union[EnrollmentRevised.Commitment, _Mapping]]] = ..., service_windows: _Optional[_Iterable[_Union[EnrollmentRevised.ServiceWindow, _Mapping]]] = ..., min_run_minutes: _Optional[int] = ..., recorded_on: _Optional[str] = ..., part_versions: _Optional[_Iterable[int]] = ..., site_count: _Optional[int] = ..., removed: _Optional[bool] = ..., published_again: _Optional[bool] = ...) -> None: ...

class EnrollmentPart(_message.Message):
    __slots__ = ("enrollment", "number", "version", "program", "sites", "control_sites", "bids", "published_again")
    ENROLLMENT_FIELD_NUMBER: _ClassVar[int]
    NUMBER_FIELD_NUMBER: _ClassVar[int]
    VERSION_FIELD_NUMBER: _ClassVar[int]
    PROGRAM_FIELD_NUMBER: _ClassVar[int]
    SITES_FIELD_NUMBER: _ClassVar[int]
    CONTROL_SITES_FIELD_NUMBER: _ClassVar[int]
    BIDS_FIELD_NUMBER: _ClassVar[int]
    PUBLISHED_AGAIN_FIELD_NUMBER: _ClassVar[int]
    enrollment: str
    number: int
    version: int
    program: str
    sites: _containers.RepeatedCompositeFieldContainer[EnrollmentRevised.Site]
    control_sites: _containers.RepeatedScalarFieldContainer[str]
    bids: _containers.RepeatedCompositeFieldContainer[EnrollmentRevised.Bid]
    published_again: bool
    def __init__(self, enrollment: _Optional[str] = ..., number: _Optional[int] = ..., version: _Optional[int] = ..., program: _Optional[str] = ..., sites: _Optional[_Iterable[_Union[EnrollmentRevised.Site, _Mapping]]] = ..., control_sites: _Optional[_Iterable[str]] = ..., bids: _Optional[_Iterable[_Union[EnrollmentRevised.Bid, _Mapping]]] = ..., published_again: _Optional[bool] = ...) -> None: ...
