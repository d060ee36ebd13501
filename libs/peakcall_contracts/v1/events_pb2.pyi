import datetime

from google.protobuf import timestamp_pb2 as _timestamp_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class EventRevised(_message.Message):
    __slots__ = ("id", "revision", "program", "program_name", "timezone", "kind", "status", "start", "end", "called_at", "revised_at", "answer_by", "notice_deadline", "confirm_by", "recipients", "narrowed", "linked_to", "reason", "late", "change", "asked_at_revision", "notify_at", "excused_sites", "ladder", "start_stop_minutes", "set_points", "resumed_at", "widened_for", "removed", "published_again")
    class Recipient(_message.Message):
        __slots__ = ("participant", "enrollments", "committed_kw", "sites")
        PARTICIPANT_FIELD_NUMBER: _ClassVar[int]
        ENROLLMENTS_FIELD_NUMBER: _ClassVar[int]
        COMMITTED_KW_FIELD_NUMBER: _ClassVar[int]
        SITES_FIELD_NUMBER: _ClassVar[int]
        participant: str
        enrollments: _containers.RepeatedScalarFieldContainer[str]
        committed_kw: float
        sites: _containers.RepeatedScalarFieldContainer[str]
        def __init__(self, participant: _Optional[str] = ..., enrollments: _Optional[_Iterable[str]] = ..., committed_kw: _Optional[float] = ..., sites: _Optional[_Iterable[str]] = ...) -> None: ...
    class Step(_message.Message):
        __slots__ = ("to", "at")
        TO_FIELD_NUMBER: _ClassVar[int]
        AT_FIELD_NUMBER: _ClassVar[int]
        to: str
        at: _timestamp_pb2.Timestamp
        def __init__(self, to: _Optional[str] = ..., at: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ...) -> None: ...
    class SetPoint(_message.Message):
        __slots__ = ("start", "offset_f")
        START_FIELD_NUMBER: _ClassVar[int]
        OFFSET_F_FIELD_NUMBER: _ClassVar[int]
        start: _timestamp_pb2.Timestamp
        offset_f: float
        def __init__(self, start: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ..., offset_f: _Optional[float] = ...) -> None: ...
    ID_FIELD_NUMBER: _ClassVar[int]
    REVISION_FIELD_NUMBER: _ClassVar[int]
    PROGRAM_FIELD_NUMBER: _ClassVar[int]
    PROGRAM_NAME_FIELD_NUMBER: _ClassVar[int]
    TIMEZONE_FIELD_NUMBER: _ClassVar[int]
    KIND_FIELD_NUMBER: _ClassVar[int]
    STATUS_FIELD_NUMBER: _ClassVar[int]
    START_FIELD_NUMBER: _ClassVar[int]
    END_FIELD_NUMBER: _ClassVar[int]
    CALLED_AT_FIELD_NUMBER: _ClassVar[int]
    REVISED_AT_FIELD_NUMBER: _ClassVar[int]
    ANSWER_BY_FIELD_NUMBER: _ClassVar[int]
    NOTICE_DEADLINE_FIELD_NUMBER: _ClassVar[int]
    CONFIRM_BY_FIELD_NUMBER: _ClassVar[int]
    RECIPIENTS_FIELD_NUMBER: _ClassVar[int]
    NARROWED_FIELD_NUMBER: _ClassVar[int]
    LINKED_TO_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    LATE_FIELD_NUMBER: _ClassVar[int]
    CHANGE_FIELD_NUMBER: _ClassVar[int]
    ASKED_AT_REVISION_FIELD_NUMBER: _ClassVar[int]
    NOTIFY_AT_FIELD_NUMBER: _ClassVar[int]
    EXCUSED_SITES_FIELD_NUMBER: _ClassVar[int]
    LADDER_FIELD_NUMBER: _ClassVar[int]
    START_STOP_MINUTES_FIELD_NUMBER: _ClassVar[int]
    SET_POINTS_FIELD_NUMBER: _ClassVar[int]
    RESUMED_AT_FIELD_NUMBER: _ClassVar[int]
    WIDENED_FOR_FIELD_NUMBER: _ClassVar[int]
    REMOVED_FIELD_NUMBER: _ClassVar[int]
    PUBLISHED_AGAIN_FIELD_NUMBER: _ClassVar[int]
    id: str
    revision: int
    program: str
    program_name: str
    timezone: str
    kind: str
    status: str
    start: _timestamp_pb2.Timestamp
    end: _timestamp_pb2.Timestamp
    called_at: _timestamp_pb2.Timestamp
    revised_at: _timestamp_pb2.Timestamp
    answer_by: _timestamp_pb2.Timestamp
    notice_deadline: _timestamp_pb2.Timestamp
    confirm_by: _timestamp_pb2.Timestamp
    recipients: _containers.RepeatedCompositeFieldContainer[EventRevised.Recipient]
    narrowed: bool
    linked_to: str
    reason: str
    late: bool
    change: str
    asked_at_revision: int
    notify_at: _timestamp_pb2.Timestamp
    excused_sites: _containers.RepeatedScalarFieldContainer[str]
    ladder: _containers.RepeatedCompositeFieldContainer[EventRevised.Step]
    start_stop_minutes: float
    set_points: _containers.RepeatedCompositeFieldContainer[EventRevised.SetPoint]
    resumed_at: _timestamp_pb2.Timestamp
    widened_for: _containers.RepeatedScalarFieldContainer[str]
    removed: bool
    published_again: bool
    def __init__(self, id: _Optional[str] = ..., revision: _Optional[int] = ..., program: _Optional[str] = ..., program_name: _Optional[str] = ..., timezone: _Optional[str] = ..., kind: _Optional[str] = ..., status: _Optional[str] = ..., start: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ..., end: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ..., called_at: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ..., revised_at: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ..., answer_by: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ..., notice_deadline: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ..., confirm_by: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ..., recipients: _Optional[_Iterable[_Union[EventRevised.Recipient, _Mapping]]] = ..., narrowed: _Optional[bool] = ..., linked_to: _Optional[str] = ..., reason: _Optional[str] = ..., late: _Optional[bool] = ..., change: _Optional[str] = ..., asked_at_revision: _Optional[int] = ..., notify_at: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ..., excused_sites: _Optional[_Iterable[str]] = ..., ladder: _Optional[_Iterable[_Union[EventRevised.Step, _Mapping]]] = ..., start_stop_minutes: _Optional[float] = ..., set_points: _Optional[_Iterable[_Union[EventRevised.SetPoint, _Mapping]]] = ..., resumed_at: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ..., widened_for: _Optional[_Iterable[str]] = ..., removed: _Optional[bool] = ..., published_again: _Optional[bool] = ...) -> None: ...

class SetPointsScheduled(_message.Message):
    __slots__ = ("signal", "removed", "published_again")
    SIGNAL_FIELD_NUMBER: _ClassVar[int]
    REMOVED_FIELD_NUMBER: _ClassVar[int]
    PUBLISHED_AGAIN_FIELD_NUMBER: _ClassVar[int]
    signal: EventRevised
    removed: bool
    published_again: bool
    def __init__(self, signal: _Optional[_Union[EventRevised, _Mapping]] = ..., removed: _Optional[bool] = ..., published_again: _Optional[bool] = ...) -> None: ...

class EventPriced(_message.Message):
    __slots__ = ("id", "version", "award_kw", "day_ahead_price", "real_time_price", "loss_factor", "removed", "published_again")
    ID_FIELD_NUMBER: _ClassVar[int]
    VERSION_FIELD_NUMBER: _ClassVar[int]
    AWARD_KW_FIELD_NUMBER: _ClassVar[int]
    DAY_AHEAD_PRICE_FIELD_NUMBER: _ClassVar[int]
    REAL_TIME_PRICE_FIELD_NUMBER: _ClassVar[int]
    LOSS_FACTOR_FIELD_NUMBER: _ClassVar[int]
    REMOVED_FIELD_NUMBER: _ClassVar[int]
    PUBLISHED_AGAIN_FIELD_NUMBER: _ClassVar[int]
    id: str
    version: int
    award_kw: _containers.RepeatedScalarFieldContainer[str]
    day_ahead_price: _containers.RepeatedScalarFieldContainer[str]
    real_time_price: _containers.RepeatedScalarFieldContainer[str]
    loss_factor: _containers.RepeatedScalarFieldContainer[str]
    removed: bool
    published_again: bool
    def __init__(self, id: _Optional[str] = ..., version: _Optional[int] = ..., award_kw: _Optional[_Iterable[str]] = ..., day_ahead_price: _Optional[_Iterable[str]] = ..., real_time_price: _Optional[_Iterable[str]] = ..., loss_factor: _Optional[_Iterable[str]] = ..., removed: _Optional[bool] = ..., published_again: _Optional[bool] = ...) -> None: ...

class EventRequestAnswered(_message.Message):
    __slots__ = ("request_id", "status", "problem", "warnings")
    class Warning(_message.Message):
        __slots__ = ("code", "message")
        CODE_FIELD_NUMBER: _ClassVar[int]
        MESSAGE_FIELD_NUMBER: _ClassVar[int]
        code: str
        message: str
        def __init__(self, code: _Optional[str] = ..., message: _Optional[str] = ...) -> None: ...
    REQUEST_ID_FIELD_NUMBER: _ClassVar[int]
    STATUS_FIELD_NUMBER: _ClassVar[int]
    PROBLEM_FIELD_NUMBER: _ClassVar[int]
    WARNINGS_FIELD_NUMBER: _ClassVar[int]
    request_id: str
    status: int
    problem: str
    warnings: _containers.RepeatedCompositeFieldContainer[EventRequestAnswered.Warning]
    def __init__(self, request_id: _Optional[str] = ..., status: _Optional[int] = ..., problem: _Optional[str] = ..., warnings: _Optional[_Iterable[_Union[EventRequestAnswered.Warning, _Mapping]]] = ...) -> None: ...
