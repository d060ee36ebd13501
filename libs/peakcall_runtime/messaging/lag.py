"""What a request does when its service has not heard everything, and the record of what it went without."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Literal, TypeVar

from peakcall_contracts.topics import Lane, Topic
from peakcall_core.findings import Finding, some_of

UNSENT = Finding("unsent", "The change is stored, but has not reached the other services yet. It will, by itself.")

F = TypeVar("F", bound=Callable[..., object])


@dataclass(frozen=True)
class Patience:
    """How long to wait for the broker, and for the messages that it holds."""

    seconds: float
    backlog_seconds: float = 0
    """The longer wait, once the broker has answered and has shown a backlog."""
    is_hurried: bool = False
    """A hurried wait counts from when the service fell behind, so that only the first request of many waits."""


@dataclass(frozen=True)
class Policy:
    name: Literal["read", "change", "answer", "call", "money", "own", "watch"]
    """The OpenAPI document gives it for each route, as `x-when-behind`."""
    patience: Patience
    lane: Lane = "bulk"
    paperwork_patience: Patience | None = None
    """A shorter wait for the topics of the bulk lane."""


READ = Policy("read", Patience(5, is_hurried=True))
"""The reply is marked stale."""
CHANGE = Policy("change", Patience(5, backlog_seconds=30))
"""The change goes ahead on the copies that the service has, and the reply says so."""
ANSWER = Policy("answer", Patience(3, is_hurried=True), "dispatch")
"""The answer is kept, also one to an event that has not arrived."""
CALL = Policy("call", Patience(0.75, is_hurried=True), "dispatch")
"""The call goes ahead within 2 s, with a warning."""
WATCH = Policy("watch", READ.patience, paperwork_patience=CALL.patience)
"""As `READ`, for what a control room watches. It waits no longer for paperwork than a call does."""
AWARD = Policy("call", CALL.patience)
"""As for a call. An award or a price may come in a large file, so it keeps off the dispatch lane's connections."""
MONEY = Policy("money", Patience(5))
"""The route refuses, since what has not been heard could change the amount."""
OWN = Policy("own", Patience(0))
"""The route needs only its service's own records, so it waits for no message and is never behind."""
ACCESS = Policy("own", OWN.patience, "dispatch")
"""As `OWN`, for tokens and users, since a revocation must not wait for a connection either."""


def when_behind(policy: Policy) -> Callable[[F], F]:
    """Gives a route another policy than `READ` or `CHANGE`. On a message's handler, it has the handler catch up too."""

    def mark(function: F) -> F:
        vars(function)["when_behind"] = policy
        return function

    return mark


def declared_policy(function: Callable[..., object]) -> Policy | None:
    return getattr(function, "when_behind", None)


@dataclass
class Lag:
    policy: Policy
    behind: Sequence[Topic] = field(default_factory=list)
    """The topics that may hold, or be about to get, a message which the service has not applied."""
    has_unsent: bool = False
    """Whether the request committed messages that are not on the broker yet."""

    def is_behind_on(self, *topics: Topic) -> bool:
        return any(topic in self.behind for topic in topics)

    def warnings(self) -> list[Finding]:
        warnings = []
        if self.behind:
            subjects = some_of([topic.subject for topic in self.behind])
            message = f"This may be out of date: the service has not heard the latest on {subjects}."
            warnings.append(Finding("behind", message))
        return [*warnings, UNSENT] if self.has_unsent else warnings


_current: ContextVar[Lag | None] = ContextVar("lag", default=None)


@contextmanager
def lagging(lag: Lag) -> Iterator[Lag]:
    token = _current.set(lag)
    try:
        yield lag
    finally:
        _current.reset(token)


def current_lag() -> Lag:
    """Background work has none, and gets a record that nothing else reads."""
    return _current.get() or Lag(CHANGE)
