from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable
from typing import ClassVar as _ClassVar, Optional as _Optional

DESCRIPTOR: _descriptor.FileDescriptor

class MessagePart(_message.Message):
    __slots__ = ("message_id", "type", "number", "count", "data", "abridged", "left_out")
    MESSAGE_ID_FIELD_NUMBER: _ClassVar[int]
    TYPE_FIELD_NUMBER: _ClassVar[int]
    NUMBER_FIELD_NUMBER: _ClassVar[int]
    COUNT_FIELD_NUMBER: _ClassVar[int]
    DATA_FIELD_NUMBER: _ClassVar[int]
    ABRIDGED_FIELD_NUMBER: _ClassVar[int]
    LEFT_OUT_FIELD_NUMBER: _ClassVar[int]
    message_id: str
    type: str
    number: int
    count: int
    data: bytes
    abridged: bytes
    left_out: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, message_id: _Optional[str] = ..., type: _Optional[str] = ..., number: _Optional[int] = ..., count: _Optional[int] = ..., data: _Optional[bytes] = ..., abridged: _Optional[bytes] = ..., left_out: _Optional[_Iterable[str]] = ...) -> None: ...
