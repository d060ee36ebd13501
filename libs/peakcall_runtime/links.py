"""Signed links: a notice carries one, and whoever holds it may answer for that participant and event."""

from dataclasses import dataclass

import jwt

from peakcall_runtime.settings import Settings

_AUDIENCE = "answer"


@dataclass(frozen=True)
class AnswerLink:
    event_id: str
    participant: str
    address: str
    """Where the link was sent, which is recorded as who answered."""

    def url(self, settings: Settings) -> str:
        claims = {"aud": _AUDIENCE, "e": self.event_id, "p": self.participant, "a": self.address}
        token = jwt.encode(claims, settings.secret.get_secret_value(), "HS256", headers={"typ": None})
        return f"{settings.public_url.rstrip('/')}/answer/{token}"

    @classmethod
    def verify(cls, token: str, settings: Settings) -> "AnswerLink | None":
        try:
            claims = jwt.decode(token, settings.secret.get_secret_value(), ["HS256"], audience=_AUDIENCE)
        except jwt.InvalidTokenError:
            return None
        return cls(claims["e"], claims["p"], claims["a"])
