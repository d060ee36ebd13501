"""Turn a service's declared copies into handlers for its inbox."""

from collections import defaultdict
from collections.abc import Sequence

from google.protobuf.message import Message

from peakcall_runtime.copies.declarations import AnyCopy, Copy
from peakcall_runtime.copies.storing import store
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.messaging.inbox import Handler, Handlers


def handlers_with_copies(copies: Sequence[AnyCopy], handlers: Handlers) -> Handlers:
    """Messages that arrive together are stored together, copy by copy, in the order of `copies`.

    A handler sees all that came before its own message, and that message too if the service also copies it.
    """

    async def store_waiting(tx: Transaction, messages: list[Message]) -> None:
        by_kind: dict[type[Message], list[Message]] = defaultdict(list)
        for message in messages:
            by_kind[type(message)].append(message)
        for copy in copies:
            if batch := by_kind.get(copy.message):
                await (store(tx, copy, batch) if isinstance(copy, Copy) else copy.store(tx, batch))
                tx.locks.begin_part()

    def handler_of(kind: type[Message]) -> Handler:
        own_copies, own_handler = [copy for copy in copies if copy.message is kind], handlers.get(kind)
        can_wait = own_handler is None and all(copy.is_batched for copy in own_copies)

        async def handle(tx: Transaction, message: Message) -> None:
            if own_copies:
                tx.gather(store_waiting, message)
            if not can_wait:
                await tx.run_gathered(store_waiting)
            if own_handler:
                await own_handler(tx, message)

        return handle

    return {kind: handler_of(kind) for kind in (*(copy.message for copy in copies), *handlers)}
