import datetime

from google.protobuf import timestamp_pb2 as _timestamp_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class StatementUpdated(_message.Message):
    __slots__ = ("id", "version", "status", "enrollment", "participant", "program", "period", "total", "lines", "events", "computed_at", "due_on", "invoice", "removed", "published_again")
    class Period(_message.Message):
        __slots__ = ("start", "end")
        START_FIELD_NUMBER: _ClassVar[int]
        END_FIELD_NUMBER: _ClassVar[int]
        start: str
        end: str
        def __init__(self, start: _Optional[str] = ..., end: _Optional[str] = ...) -> None: ...
    class Line(_message.Message):
        __slots__ = ("kind", "amount", "arithmetic")
        KIND_FIELD_NUMBER: _ClassVar[int]
        AMOUNT_FIELD_NUMBER: _ClassVar[int]
        ARITHMETIC_FIELD_NUMBER: _ClassVar[int]
        kind: str
        amount: str
        arithmetic: str
        def __init__(self, kind: _Optional[str] = ..., amount: _Optional[str] = ..., arithmetic: _Optional[str] = ...) -> None: ...
    class Event(_message.Message):
        __slots__ = ("id", "performance_kw", "kind", "end", "measured")
        ID_FIELD_NUMBER: _ClassVar[int]
        PERFORMANCE_KW_FIELD_NUMBER: _ClassVar[int]
        KIND_FIELD_NUMBER: _ClassVar[int]
        END_FIELD_NUMBER: _ClassVar[int]
        MEASURED_FIELD_NUMBER: _ClassVar[int]
        id: str
        performance_kw: float
        kind: str
        end: _timestamp_pb2.Timestamp
        measured: bool
        def __init__(self, id: _Optional[str] = ..., performance_kw: _Optional[float] = ..., kind: _Optional[str] = ..., end: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ..., measured: _Optional[bool] = ...) -> None: ...
    class Share(_message.Message):
        __slots__ = ("name", "percent", "amount")
        NAME_FIELD_NUMBER: _ClassVar[int]
        PERCENT_FIELD_NUMBER: _ClassVar[int]
        AMOUNT_FIELD_NUMBER: _ClassVar[int]
        name: str
        percent: str
        amount: str
        def __init__(self, name: _Optional[str] = ..., percent: _Optional[str] = ..., amount: _Optional[str] = ...) -> None: ...
    class Invoice(_message.Message):
        __slots__ = ("number", "dated", "due_on", "amount", "invoiced_before", "payees")
        NUMBER_FIELD_NUMBER: _ClassVar[int]
        DATED_FIELD_NUMBER: _ClassVar[int]
        DUE_ON_FIELD_NUMBER: _ClassVar[int]
        AMOUNT_FIELD_NUMBER: _ClassVar[int]
        INVOICED_BEFORE_FIELD_NUMBER: _ClassVar[int]
        PAYEES_FIELD_NUMBER: _ClassVar[int]
        number: str
        dated: str
        due_on: str
        amount: str
        invoiced_before: str
        payees: _containers.RepeatedCompositeFieldContainer[StatementUpdated.Share]
        def __init__(self, number: _Optional[str] = ..., dated: _Optional[str] = ..., due_on: _Optional[str] = ..., amount: _Optional[str] = ..., invoiced_before: _Optional[str] = ..., payees: _Optional[_Iterable[_Union[StatementUpdated.Share, _Mapping]]] = ...) -> None: ...
    ID_FIELD_NUMBER: _ClassVar[int]
    VERSION_FIELD_NUMBER: _ClassVar[int]
    STATUS_FIELD_NUMBER: _ClassVar[int]
    ENROLLMENT_FIELD_NUMBER: _ClassVar[int]
    PARTICIPANT_FIELD_NUMBER: _ClassVar[int]
    PROGRAM_FIELD_NUMBER: _ClassVar[int]
    PERIOD_FIELD_NUMBER: _ClassVar[int]
    TOTAL_FIELD_NUMBER: _ClassVar[int]
    LINES_FIELD_NUMBER: _ClassVar[int]
    EVENTS_FIELD_NUMBER: _ClassVar[int]
    COMPUTED_AT_FIELD_NUMBER: _ClassVar[int]
    DUE_ON_FIELD_NUMBER: _ClassVar[int]
    INVOICE_FIELD_NUMBER: _ClassVar[int]
    REMOVED_FIELD_NUMBER: _ClassVar[int]
    PUBLISHED_AGAIN_FIELD_NUMBER: _ClassVar[int]
    id: str
    version: int
    status: str
    enrollment: str
    participant: str
    program: str
    period: StatementUpdated.Period
    total: str
    lines: _containers.RepeatedCompositeFieldContainer[StatementUpdated.Line]
    events: _containers.RepeatedCompositeFieldContainer[StatementUpdated.Event]
    computed_at: _timestamp_pb2.Timestamp
    due_on: str
    invoice: StatementUpdated.Invoice
    removed: bool
    published_again: bool
    def __init__(self, id: _Optional[str] = ..., version: _Optional[int] = ..., status: _Optional[str] = ..., enrollment: _Optional[str] = ..., participant: _Optional[str] = ..., program: _Optional[str] = ..., period: _Optional[_Union[StatementUpdated.Period, _Mapping]] = ..., total: _Optional[str] = ..., lines: _Optional[_Iterable[_Union[StatementUpdated.Line, _Mapping]]] = ..., events: _Optional[_Iterable[_Union[StatementUpdated.Event, _Mapping]]] = ..., computed_at: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ..., due_on: _Optional[str] = ..., invoice: _Optional[_Union[StatementUpdated.Invoice, _Mapping]] = ..., removed: _Optional[bool] = ..., published_again: _Optional[bool] = ...) -> None: ...

class VarianceTested(_message.Message):
    __slots__ = ("id", "sample_size", "homes", "hours", "remarks")
    ID_FIELD_NUMBER: _ClassVar[int]
    SAMPLE_SIZE_FIELD_NUMBER: _ClassVar[int]
    HOMES_FIELD_NUMBER: _ClassVar[int]
    HOURS_FIELD_NUMBER: _ClassVar[int]
    REMARKS_FIELD_NUMBER: _ClassVar[int]
    id: str
    sample_size: int
    homes: int
    hours: int
    remarks: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, id: _Optional[str] = ..., sample_size: _Optional[int] = ..., homes: _Optional[int] = ..., hours: _Optional[int] = ..., remarks: _Optional[_Iterable[str]] = ...) -> None: ...

class BalanceChanged(_message.Message):
    __slots__ = ("reference", "version", "participant", "program", "statement", "currency", "amount", "outstanding", "due_on", "last_paid_on", "is_reversed", "fee_version", "published_again")
    REFERENCE_FIELD_NUMBER: _ClassVar[int]
    VERSION_FIELD_NUMBER: _ClassVar[int]
    PARTICIPANT_FIELD_NUMBER: _ClassVar[int]
    PROGRAM_FIELD_NUMBER: _ClassVar[int]
    STATEMENT_FIELD_NUMBER: _ClassVar[int]
    CURRENCY_FIELD_NUMBER: _ClassVar[int]
    AMOUNT_FIELD_NUMBER: _ClassVar[int]
    OUTSTANDING_FIELD_NUMBER: _ClassVar[int]
    DUE_ON_FIELD_NUMBER: _ClassVar[int]
    LAST_PAID_ON_FIELD_NUMBER: _ClassVar[int]
    IS_REVERSED_FIELD_NUMBER: _ClassVar[int]
    FEE_VERSION_FIELD_NUMBER: _ClassVar[int]
    PUBLISHED_AGAIN_FIELD_NUMBER: _ClassVar[int]
    reference: str
    version: int
    participant: str
    program: str
    statement: str
    currency: str
    amount: str
    outstanding: str
    due_on: str
    last_paid_on: str
    is_reversed: bool
    fee_version: int
    published_again: bool
    def __init__(self, reference: _Optional[str] = ..., version: _Optional[int] = ..., participant: _Optional[str] = ..., program: _Optional[str] = ..., statement: _Optional[str] = ..., currency: _Optional[str] = ..., amount: _Optional[str] = ..., outstanding: _Optional[str] = ..., due_on: _Optional[str] = ..., last_paid_on: _Optional[str] = ..., is_reversed: _Optional[bool] = ..., fee_version: _Optional[int] = ..., published_again: _Optional[bool] = ...) -> None: ...
