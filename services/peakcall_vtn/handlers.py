"""What the VTN does with the messages that are no copies."""

from peakcall_contracts.v1.events_pb2 import EventRequestAnswered
from peakcall_runtime.messaging.inbox import Handlers
from peakcall_vtn.oadr3.operations import finish_request

HANDLERS: Handlers = {EventRequestAnswered: finish_request}
