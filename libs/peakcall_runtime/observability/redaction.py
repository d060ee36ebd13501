"""Keeps secrets out of the log, where a library's error message quotes one."""

import re
from collections.abc import Mapping

from structlog.typing import EventDict

_SECRET_SETTING = re.compile(r"PEAKCALL_\w*(SECRET|TOKEN|PASSWORD)|OTEL_EXPORTER_OTLP_\w*HEADERS")
_MIN_LENGTH = 8
"""Hiding a shorter secret would blank out ordinary words, and so show what it is."""
_SECRET_PATTERNS = (
    r"pc_[\w-]{40,}",
    r"whsec_[\w+/=]+",
    # A JWT: an answer link, or an OpenADR 3 access token.
    r"eyJ[\w-]+\.[\w-]+\.[\w-]+",
    # A URL's name and password.
    r"(?<=://)[^/\s:@]*:[^/\s]+(?=@)",
    # A password among a URL's parameters.
    r"(?<=password=)[^&\s]+",
)


class Redactor:
    """A structlog processor that hides the environment's secrets, and any text that has a secret's form."""

    def __init__(self, environment: Mapping[str, str]) -> None:
        given = [value for name, value in environment.items() if _SECRET_SETTING.fullmatch(name)]
        known = [re.escape(value) for value in sorted(given, key=len, reverse=True) if len(value) >= _MIN_LENGTH]
        self._pattern = re.compile("|".join([*known, *_SECRET_PATTERNS]))

    def __call__(self, _logger: object, _method: str, entry: EventDict) -> EventDict:
        return {
            name: self._pattern.sub("[hidden]", value) if isinstance(value, str) else value
            for name, value in entry.items()
        }
