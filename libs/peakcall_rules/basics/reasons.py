"""What is wrong with a field that someone filled in, and how typed names are compared."""

import re
from typing import NamedTuple


class Reason(NamedTuple):
    field: str
    code: str
    cause: str
    refuses: bool = True
    """A reason that does not refuse is a warning."""


def as_key(text: str) -> str:
    """Return a key for comparing names and numbers that people type in several ways."""
    folded = text.casefold()
    return folded if folded.isalnum() else re.sub(r"[\W_]+", "", folded)
