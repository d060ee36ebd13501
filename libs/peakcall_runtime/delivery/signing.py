"""What a notice carries to show that it is peakcall's: a signed link, or a webhook's signature."""

import base64
import hmac
from dataclasses import dataclass

import jwt

from peakcall_runtime.config.settings import Settings

_AUDIENCE = "answer"
FIRST_SALT = ""
"""The salt of the webhook secrets that were never rotated."""


@dataclass(frozen=True)
class AnswerLink:
    """Whoever holds the link may answer for that participant and event."""

    event_id: str
    participant: str
    address: str
    """Where the link was sent, which is recorded as who answered."""
    revision: int = 1
    """The revision that the notice was about, which the tracker may not have heard of yet."""

    def url(self, settings: Settings) -> str:
        claims: dict[str, str | int] = {"aud": _AUDIENCE, "e": self.event_id, "p": self.participant, "a": self.address}
        if self.revision > 1:
            claims["r"] = self.revision
        token = jwt.encode(claims, settings.secret.get_secret_value(), "HS256", headers={"typ": None})
        return f"{settings.public_url.rstrip('/')}/answer/{token}"

    @classmethod
    def verify(cls, token: str, settings: Settings) -> "AnswerLink | None":
        try:
            claims = jwt.decode(token, settings.secret.get_secret_value(), ["HS256"], audience=_AUDIENCE)
        except jwt.InvalidTokenError:
            return None
        return cls(claims["e"], claims["p"], claims["a"], claims.get("r", 1))


def webhook_secret(settings: Settings, participant: str, url: str, salt: str) -> str:
    """The secret is derived, so that it is never stored or published. Each rotation draws another salt."""
    subject = f"webhook{salt}:{participant}/{url}"
    key = hmac.digest(settings.secret.get_secret_value().encode(), subject.encode(), "sha256")
    return f"whsec_{base64.b64encode(key).decode()}"
