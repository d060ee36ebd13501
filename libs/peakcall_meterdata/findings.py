"""What a reader or a rule has to say: remarks that come with a result, and errors that replace one."""

from dataclasses import dataclass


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


class MeterFileError(InputError):
    def __init__(self, code: str, cause: str, line: int | None = None, column: str | None = None) -> None:
        place = ", ".join(filter(None, [f"line {line}" if line else None, column and f"column {column}"]))
        super().__init__(f"{place}: {cause}" if place else cause, code)
        self.line = line
        self.column = column


def quoted(value: object) -> str:
    """A user's value, short enough for a message and with its control characters made visible."""
    text = str(value)
    return repr(text if len(text) <= 60 else text[:57] + "...")
