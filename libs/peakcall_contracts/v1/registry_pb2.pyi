import datetime

from google.protobuf import timestamp_pb2 as _timestamp_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class ParticipantRecorded(_message.Message):
    __slots__ = ("id", "version", "name", "contacts", "barred", "removed", "published_again")
    class Contact(_message.Message):
        __slots__ = ("name", "role", "email", "phone", "webhook_url", "channels", "fallback_channels")
        NAME_FIELD_NUMBER: _ClassVar[int]
        ROLE_FIELD_NUMBER: _ClassVar[int]
        EMAIL_FIELD_NUMBER: _ClassVar[int]
        PHONE_FIELD_NUMBER: _ClassVar[int]
        WEBHOOK_URL_FIELD_NUMBER: _ClassVar[int]
        CHANNELS_FIELD_NUMBER: _ClassVar[int]
        FALLBACK_CHANNELS_FIELD_NUMBER: _ClassVar[int]
        name: str
        role: str
        email: str
        phone: str
        webhook_url: str
        channels: _containers.RepeatedScalarFieldContainer[str]
        fallback_channels: _containers.RepeatedScalarFieldContainer[str]
        def __init__(self, name: _Optional[str] = ..., role: _Optional[str] = ..., email: _Optional[str] = ..., phone: _Optional[str] = ..., webhook_url: _Optional[str] = ..., channels: _Optional[_Iterable[str]] = ..., fallback_channels: _Optional[_Iterable[str]] = ...) -> None: ...
    ID_FIELD_NUMBER: _ClassVar[int]
    VERSION_FIELD_NUMBER: _ClassVar[int]
    NAME_FIELD_NUMBER: _ClassVar[int]
    CONTACTS_FIELD_NUMBER: _ClassVar[int]
    BARRED_FIELD_NUMBER: _ClassVar[int]
    REMOVED_FIELD_NUMBER: _ClassVar[int]
    PUBLISHED_AGAIN_FIELD_NUMBER: _ClassVar[int]
    id: str
    version: int
    name: str
    contacts: _containers.RepeatedCompositeFieldContainer[ParticipantRecorded.Contact]
    barred: bool
    removed: bool
    published_again: bool
    def __init__(self, id: _Optional[str] = ..., version: _Optional[int] = ..., name: _Optional[str] = ..., contacts: _Optional[_Iterable[_Union[ParticipantRecorded.Contact, _Mapping]]] = ..., barred: _Optional[bool] = ..., removed: _Optional[bool] = ..., published_again: _Optional[bool] = ...) -> None: ...

class SiteRecorded(_message.Message):
    __slots__ = ("id", "version", "participant", "name", "area", "feeder", "node", "rate_class", "sub_lap", "load_serving_entity", "email", "phone", "controls", "removed", "published_again")
    ID_FIELD_NUMBER: _ClassVar[int]
    VERSION_FIELD_NUMBER: _ClassVar[int]
    PARTICIPANT_FIELD_NUMBER: _ClassVar[int]
    NAME_FIELD_NUMBER: _ClassVar[int]
    AREA_FIELD_NUMBER: _ClassVar[int]
    FEEDER_FIELD_NUMBER: _ClassVar[int]
    NODE_FIELD_NUMBER: _ClassVar[int]
    RATE_CLASS_FIELD_NUMBER: _ClassVar[int]
    SUB_LAP_FIELD_NUMBER: _ClassVar[int]
    LOAD_SERVING_ENTITY_FIELD_NUMBER: _ClassVar[int]
    EMAIL_FIELD_NUMBER: _ClassVar[int]
    PHONE_FIELD_NUMBER: _ClassVar[int]
    CONTROLS_FIELD_NUMBER: _ClassVar[int]
    REMOVED_FIELD_NUMBER: _ClassVar[int]
    PUBLISHED_AGAIN_FIELD_NUMBER: _ClassVar[int]
    id: str
    version: int
    participant: str
    name: str
    area: str
    feeder: str
    node: str
    rate_class: str
    sub_lap: str
    load_serving_entity: str
    email: str
    phone: str
    controls: str
    removed: bool
    published_again: bool
    def __init__(self, id: _Optional[str] = ..., version: _Optional[int] = ..., participant: _Optional[str] = ..., name: _Optional[str] = ..., area: _Optional[str] = ..., feeder: _Optional[str] = ..., node: _Optional[str] = ..., rate_class: _Optional[str] = ..., sub_lap: _Optional[str] = ..., load_serving_entity: _Optional[str] = ..., email: _Optional[str] = ..., phone: _Optional[str] = ..., controls: _Optional[str] = ..., removed: _Optional[bool] = ..., published_again: _Optional[bool] = ...) -> None: ...

class EnrollmentRecorded(_message.Message):
    __slots__ = ("id", "version", "participant", "program", "period", "committed_kw", "rate", "technology", "enrolled_on", "withdrawn_on", "sites", "payees", "call_window", "control_sites", "residential", "participating_since", "qualified_kw", "loss_factor", "bids", "commitments", "service_windows", "min_run_minutes", "recorded_on", "on_enrollments_topic", "sites_left_out", "control_sites_left_out", "bids_left_out")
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
    ON_ENROLLMENTS_TOPIC_FIELD_NUMBER: _ClassVar[int]
    SITES_LEFT_OUT_FIELD_NUMBER: _ClassVar[int]
    CONTROL_SITES_LEFT_OUT_FIELD_NUMBER: _ClassVar[int]
    BIDS_LEFT_OUT_FIELD_NUMBER: _ClassVar[int]
    id: str
    version: int
    participant: str
    program: str
    period: EnrollmentRecorded.Period
    committed_kw: float
    rate: str
    technology: str
    enrolled_on: str
    withdrawn_on: str
    sites: _containers.RepeatedCompositeFieldContainer[EnrollmentRecorded.Site]
    payees: _containers.RepeatedCompositeFieldContainer[EnrollmentRecorded.Payee]
    call_window: EnrollmentRecorded.Window
    control_sites: _containers.RepeatedScalarFieldContainer[str]
    residential: bool
    participating_since: str
    qualified_kw: float
    loss_factor: str
    bids: _containers.RepeatedCompositeFieldContainer[EnrollmentRecorded.Bid]
    commitments: _containers.RepeatedCompositeFieldContainer[EnrollmentRecorded.Commitment]
    service_windows: _containers.RepeatedCompositeFieldContainer[EnrollmentRecorded.ServiceWindow]
    min_run_minutes: int
    recorded_on: str
    on_enrollments_topic: bool
    sites_left_out: int
    control_sites_left_out: int
    bids_left_out: int
    def __init__(self, id: _Optional[str] = ..., version: _Optional[int] = ..., participant: _Optional[str] = ..., program: _Optional[str] = ..., period: _Optional[_Union[EnrollmentRecorded.Period, _Mapping]] = ..., committed_kw: _Optional[float] = ..., rate: _Optional[str] = ..., technology: _Optional[str] = ..., enrolled_on: _Optional[str] = ..., withdrawn_on: _Optional[str] = ..., sites: _Optional[_Iterable[_Union[EnrollmentRecorded.Site, _Mapping]]] = ..., payees: _Optional[_Iterable[_Union[EnrollmentRecorded.Payee, _Mapping]]] = ..., call_window: _Optional[_Union[EnrollmentRecorded.Window, _Mapping]] = ..., control_sites: _Optional[_Iterable[str]] = ..., residential: _Optional[bool] = ..., participating_since: _Optional[str] = ..., qualified_kw: _Optional[float] = ..., loss_factor: _Optional[str] = ..., bids: _Optional[_Iterable[_Union[EnrollmentRecorded.Bid, _Mapping]]] = ..., commitments: _Optional[_Iterable[_Union[EnrollmentRecorded.Commitment, _Mapping]]] = ..., service_windows: _Optional[_Iterable[_Union[EnrollmentRecorded.ServiceWindow, _Mapping]]] = ..., min_run_minutes: _Optional[int] = ..., recorded_on: _Optional[str] = ..., on_enrollments_topic: _Optional[bool] = ..., sites_left_out: _Optional[int] = ..., control_sites_left_out: _Optional[int] = ..., bids_left_out: _Optional[int] = ...) -> None: ...

class ContractRecorded(_message.Message):
    __slots__ = ("id", "enrollments", "version", "removed", "published_again")
    ID_FIELD_NUMBER: _ClassVar[int]
    ENROLLMENTS_FIELD_NUMBER: _ClassVar[int]
    VERSION_FIELD_NUMBER: _ClassVar[int]
    REMOVED_FIELD_NUMBER: _ClassVar[int]
    PUBLISHED_AGAIN_FIELD_NUMBER: _ClassVar[int]
    id: str
    enrollments: _containers.RepeatedScalarFieldContainer[str]
    version: int
    removed: bool
    published_again: bool
    def __init__(self, id: _Optional[str] = ..., enrollments: _Optional[_Iterable[str]] = ..., version: _Optional[int] = ..., removed: _Optional[bool] = ..., published_again: _Optional[bool] = ...) -> None: ...

class NominationApplied(_message.Message):
    __slots__ = ("enrollment", "on", "version")
    ENROLLMENT_FIELD_NUMBER: _ClassVar[int]
    ON_FIELD_NUMBER: _ClassVar[int]
    VERSION_FIELD_NUMBER: _ClassVar[int]
    enrollment: str
    on: str
    version: int
    def __init__(self, enrollment: _Optional[str] = ..., on: _Optional[str] = ..., version: _Optional[int] = ...) -> None: ...

class AssetQualified(_message.Message):
    __slots__ = ("site", "program", "version", "participant", "utility", "area", "kw", "removed", "published_again")
    SITE_FIELD_NUMBER: _ClassVar[int]
    PROGRAM_FIELD_NUMBER: _ClassVar[int]
    VERSION_FIELD_NUMBER: _ClassVar[int]
    PARTICIPANT_FIELD_NUMBER: _ClassVar[int]
    UTILITY_FIELD_NUMBER: _ClassVar[int]
    AREA_FIELD_NUMBER: _ClassVar[int]
    KW_FIELD_NUMBER: _ClassVar[int]
    REMOVED_FIELD_NUMBER: _ClassVar[int]
    PUBLISHED_AGAIN_FIELD_NUMBER: _ClassVar[int]
    site: str
    program: str
    version: int
    participant: str
    utility: str
    area: str
    kw: float
    removed: bool
    published_again: bool
    def __init__(self, site: _Optional[str] = ..., program: _Optional[str] = ..., version: _Optional[int] = ..., participant: _Optional[str] = ..., utility: _Optional[str] = ..., area: _Optional[str] = ..., kw: _Optional[float] = ..., removed: _Optional[bool] = ..., published_again: _Optional[bool] = ...) -> None: ...

class AdjustmentOrdered(_message.Message):
    __slots__ = ("id", "enrollment", "on", "amount", "reason", "version", "removed", "published_again")
    ID_FIELD_NUMBER: _ClassVar[int]
    ENROLLMENT_FIELD_NUMBER: _ClassVar[int]
    ON_FIELD_NUMBER: _ClassVar[int]
    AMOUNT_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    VERSION_FIELD_NUMBER: _ClassVar[int]
    REMOVED_FIELD_NUMBER: _ClassVar[int]
    PUBLISHED_AGAIN_FIELD_NUMBER: _ClassVar[int]
    id: str
    enrollment: str
    on: str
    amount: str
    reason: str
    version: int
    removed: bool
    published_again: bool
    def __init__(self, id: _Optional[str] = ..., enrollment: _Optional[str] = ..., on: _Optional[str] = ..., amount: _Optional[str] = ..., reason: _Optional[str] = ..., version: _Optional[int] = ..., removed: _Optional[bool] = ..., published_again: _Optional[bool] = ...) -> None: ...

class FeeRecorded(_message.Message):
    __slots__ = ("id", "version", "participant", "program", "contract", "kind", "amount", "arithmetic", "due_on", "paid_on", "offset", "replaced_by", "published_again")
    class Offset(_message.Message):
        __slots__ = ("adjustment", "enrollment", "amount")
        ADJUSTMENT_FIELD_NUMBER: _ClassVar[int]
        ENROLLMENT_FIELD_NUMBER: _ClassVar[int]
        AMOUNT_FIELD_NUMBER: _ClassVar[int]
        adjustment: str
        enrollment: str
        amount: str
        def __init__(self, adjustment: _Optional[str] = ..., enrollment: _Optional[str] = ..., amount: _Optional[str] = ...) -> None: ...
    ID_FIELD_NUMBER: _ClassVar[int]
    VERSION_FIELD_NUMBER: _ClassVar[int]
    PARTICIPANT_FIELD_NUMBER: _ClassVar[int]
    PROGRAM_FIELD_NUMBER: _ClassVar[int]
    CONTRACT_FIELD_NUMBER: _ClassVar[int]
    KIND_FIELD_NUMBER: _ClassVar[int]
    AMOUNT_FIELD_NUMBER: _ClassVar[int]
    ARITHMETIC_FIELD_NUMBER: _ClassVar[int]
    DUE_ON_FIELD_NUMBER: _ClassVar[int]
    PAID_ON_FIELD_NUMBER: _ClassVar[int]
    OFFSET_FIELD_NUMBER: _ClassVar[int]
    REPLACED_BY_FIELD_NUMBER: _ClassVar[int]
    PUBLISHED_AGAIN_FIELD_NUMBER: _ClassVar[int]
    id: str
    version: int
    participant: str
    program: str
    contract: str
    kind: str
    amount: str
    arithmetic: str
    due_on: str
    paid_on: str
    offset: FeeRecorded.Offset
    replaced_by: str
    published_again: bool
    def __init__(self, id: _Optional[str] = ..., version: _Optional[int] = ..., participant: _Optional[str] = ..., program: _Optional[str] = ..., contract: _Optional[str] = ..., kind: _Optional[str] = ..., amount: _Optional[str] = ..., arithmetic: _Optional[str] = ..., due_on: _Optional[str] = ..., paid_on: _Optional[str] = ..., offset: _Optional[_Union[FeeRecorded.Offset, _Mapping]] = ..., replaced_by: _Optional[str] = ..., published_again: _Optional[bool] = ...) -> None: ...

class VarianceTestRequested(_message.Message):
    __slots__ = ("id", "program", "month", "sites")
    ID_FIELD_NUMBER: _ClassVar[int]
    PROGRAM_FIELD_NUMBER: _ClassVar[int]
    MONTH_FIELD_NUMBER: _ClassVar[int]
    SITES_FIELD_NUMBER: _ClassVar[int]
    id: str
    program: str
    month: str
    sites: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, id: _Optional[str] = ..., program: _Optional[str] = ..., month: _Optional[str] = ..., sites: _Optional[_Iterable[str]] = ...) -> None: ...

class DayExcluded(_message.Message):
    __slots__ = ("id", "version", "date", "reason", "sites", "program", "removed", "published_again")
    ID_FIELD_NUMBER: _ClassVar[int]
    VERSION_FIELD_NUMBER: _ClassVar[int]
    DATE_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    SITES_FIELD_NUMBER: _ClassVar[int]
    PROGRAM_FIELD_NUMBER: _ClassVar[int]
    REMOVED_FIELD_NUMBER: _ClassVar[int]
    PUBLISHED_AGAIN_FIELD_NUMBER: _ClassVar[int]
    id: str
    version: int
    date: str
    reason: str
    sites: _containers.RepeatedScalarFieldContainer[str]
    program: str
    removed: bool
    published_again: bool
    def __init__(self, id: _Optional[str] = ..., version: _Optional[int] = ..., date: _Optional[str] = ..., reason: _Optional[str] = ..., sites: _Optional[_Iterable[str]] = ..., program: _Optional[str] = ..., removed: _Optional[bool] = ..., published_again: _Optional[bool] = ...) -> None: ...

class CredentialRecorded(_message.Message):
    __slots__ = ("id", "version", "token_hash", "role", "name", "participant", "ven_id", "revoked_at", "expires_at", "removed", "published_again")
    ID_FIELD_NUMBER: _ClassVar[int]
    VERSION_FIELD_NUMBER: _ClassVar[int]
    TOKEN_HASH_FIELD_NUMBER: _ClassVar[int]
    ROLE_FIELD_NUMBER: _ClassVar[int]
    NAME_FIELD_NUMBER: _ClassVar[int]
    PARTICIPANT_FIELD_NUMBER: _ClassVar[int]
    VEN_ID_FIELD_NUMBER: _ClassVar[int]
    REVOKED_AT_FIELD_NUMBER: _ClassVar[int]
    EXPIRES_AT_FIELD_NUMBER: _ClassVar[int]
    REMOVED_FIELD_NUMBER: _ClassVar[int]
    PUBLISHED_AGAIN_FIELD_NUMBER: _ClassVar[int]
    id: str
    version: int
    token_hash: str
    role: str
    name: str
    participant: str
    ven_id: str
    revoked_at: _timestamp_pb2.Timestamp
    expires_at: _timestamp_pb2.Timestamp
    removed: bool
    published_again: bool
    def __init__(self, id: _Optional[str] = ..., version: _Optional[int] = ..., token_hash: _Optional[str] = ..., role: _Optional[str] = ..., name: _Optional[str] = ..., participant: _Optional[str] = ..., ven_id: _Optional[str] = ..., revoked_at: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ..., expires_at: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ..., removed: _Optional[bool] = ..., published_again: _Optional[bool] = ...) -> None: ...

class ClockMoved(_message.Message):
    __slots__ = ("offset_seconds", "published_again")
    OFFSET_SECONDS_FIELD_NUMBER: _ClassVar[int]
    PUBLISHED_AGAIN_FIELD_NUMBER: _ClassVar[int]
    offset_seconds: float
    published_again: bool
    def __init__(self, offset_seconds: _Optional[float] = ..., published_again: _Optional[bool] = ...) -> None: ...

class NetworksAllowed(_message.Message):
    __slots__ = ("version", "networks", "removed", "published_again")
    VERSION_FIELD_NUMBER: _ClassVar[int]
    NETWORKS_FIELD_NUMBER: _ClassVar[int]
    REMOVED_FIELD_NUMBER: _ClassVar[int]
    PUBLISHED_AGAIN_FIELD_NUMBER: _ClassVar[int]
    version: int
    networks: _containers.RepeatedScalarFieldContainer[str]
    removed: bool
    published_again: bool
    def __init__(self, version: _Optional[int] = ..., networks: _Optional[_Iterable[str]] = ..., removed: _Optional[bool] = ..., published_again: _Optional[bool] = ...) -> None: ...

class WebhookSecretsRotated(_message.Message):
    __slots__ = ("participant", "version", "salt", "previous_salt", "overlap_until", "removed", "published_again")
    PARTICIPANT_FIELD_NUMBER: _ClassVar[int]
    VERSION_FIELD_NUMBER: _ClassVar[int]
    SALT_FIELD_NUMBER: _ClassVar[int]
    PREVIOUS_SALT_FIELD_NUMBER: _ClassVar[int]
    OVERLAP_UNTIL_FIELD_NUMBER: _ClassVar[int]
    REMOVED_FIELD_NUMBER: _ClassVar[int]
    PUBLISHED_AGAIN_FIELD_NUMBER: _ClassVar[int]
    participant: str
    version: int
    salt: str
    previous_salt: str
    overlap_until: _timestamp_pb2.Timestamp
    removed: bool
    published_again: bool
    def __init__(self, participant: _Optional[str] = ..., version: _Optional[int] = ..., salt: _Optional[str] = ..., previous_salt: _Optional[str] = ..., overlap_until: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ..., removed: _Optional[bool] = ..., published_again: _Optional[bool] = ...) -> None: ...
