import datetime

from google.protobuf import timestamp_pb2 as _timestamp_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class AcknowledgementRecorded(_message.Message):
    __slots__ = ("event_id", "revision", "participant", "channel", "address", "answer", "at", "published_again")
    EVENT_ID_FIELD_NUMBER: _ClassVar[int]
    REVISION_FIELD_NUMBER: _ClassVar[int]
    PARTICIPANT_FIELD_NUMBER: _ClassVar[int]
    CHANNEL_FIELD_NUMBER: _ClassVar[int]
    ADDRESS_FIELD_NUMBER: _ClassVar[int]
    ANSWER_FIELD_NUMBER: _ClassVar[int]
    AT_FIELD_NUMBER: _ClassVar[int]
    PUBLISHED_AGAIN_FIELD_NUMBER: _ClassVar[int]
    event_id: str
    revision: int
    participant: str
    channel: str
    address: str
    answer: str
    at: _timestamp_pb2.Timestamp
    published_again: bool
    def __init__(self, event_id: _Optional[str] = ..., revision: _Optional[int] = ..., participant: _Optional[str] = ..., channel: _Optional[str] = ..., address: _Optional[str] = ..., answer: _Optional[str] = ..., at: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ..., published_again: _Optional[bool] = ...) -> None: ...

class FollowUpDue(_message.Message):
    __slots__ = ("event_id", "revision", "step", "participants", "due_at")
    EVENT_ID_FIELD_NUMBER: _ClassVar[int]
    REVISION_FIELD_NUMBER: _ClassVar[int]
    STEP_FIELD_NUMBER: _ClassVar[int]
    PARTICIPANTS_FIELD_NUMBER: _ClassVar[int]
    DUE_AT_FIELD_NUMBER: _ClassVar[int]
    event_id: str
    revision: int
    step: str
    participants: _containers.RepeatedScalarFieldContainer[str]
    due_at: _timestamp_pb2.Timestamp
    def __init__(self, event_id: _Optional[str] = ..., revision: _Optional[int] = ..., step: _Optional[str] = ..., participants: _Optional[_Iterable[str]] = ..., due_at: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ...) -> None: ...

class NoticesJudged(_message.Message):
    __slots__ = ("event_id", "version", "late", "removed", "published_again")
    class Late(_message.Message):
        __slots__ = ("participant", "rule", "deadline", "told_at")
        PARTICIPANT_FIELD_NUMBER: _ClassVar[int]
        RULE_FIELD_NUMBER: _ClassVar[int]
        DEADLINE_FIELD_NUMBER: _ClassVar[int]
        TOLD_AT_FIELD_NUMBER: _ClassVar[int]
        participant: str
        rule: str
        deadline: _timestamp_pb2.Timestamp
        told_at: _timestamp_pb2.Timestamp
        def __init__(self, participant: _Optional[str] = ..., rule: _Optional[str] = ..., deadline: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ..., told_at: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ...) -> None: ...
    EVENT_ID_FIELD_NUMBER: _ClassVar[int]
    VERSION_FIELD_NUMBER: _ClassVar[int]
    LATE_FIELD_NUMBER: _ClassVar[int]
    REMOVED_FIELD_NUMBER: _ClassVar[int]
    PUBLISHED_AGAIN_FIELD_NUMBER: _ClassVar[int]
    event_id: str
    version: int
    late: _containers.RepeatedCompositeFieldContainer[NoticesJudged.Late]
    removed: bool
    published_again: bool
    def __init__(self, event_id: _Optional[str] = ..., version: _Optional[int] = ..., late: _Optional[_Iterable[_Union[NoticesJudged.Late, _Mapping]]] = ..., removed: _Optional[bool] = ..., published_again: _Optional[bool] = ...) -> None: ...
