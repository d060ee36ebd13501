"""A finding comes with a result, and an input error replaces one. The functions here help to word both."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

UNSTORABLE = re.compile(r"[\x00\ud800-\udfff]")
"""PostgreSQL cannot store a NUL, and half of a surrogate pair has no UTF-8."""


@dataclass(frozen=True, slots=True)
class Finding:
    """A warning or a violation. Programs read `code`; people read `message`."""

    code: str
    message: str


class InputError(ValueError):
    """Input that cannot be used. The message names the place, the cause and the way out."""

    def __init__(self, message: str, code: str = "invalid_input") -> None:
        super().__init__(message)
        self.code = code


def quoted(value: object) -> str:
    """A user's value, short enough for a message and with its control characters made visible."""
    text = str(value)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def storable(text: str) -> str:
    """The text with each character that cannot be stored or sent written as its escape."""
    return UNSTORABLE.sub(lambda match: f"\\u{ord(match[0]):04x}", text)


def some_of(names: Sequence[str], count: int | None = None) -> str:
    """The first five names, and how many more there are. Give `count` if `names` is only the start of the list."""
    more = (count or len(names)) - 5
    return ", ".join(names[:5]) + (f" and {more} more" if more > 0 else "")
