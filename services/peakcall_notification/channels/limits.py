"""What each provider allows. One table of limits holds for notices, homes' messages and alerts alike."""

from dataclasses import dataclass
from typing import Literal, get_args

from peakcall_notification.channels.twilio import CONCURRENT_REQUESTS, TwilioAccount
from peakcall_runtime.config.settings import Settings

ProviderChannel = Literal["email", "sms", "voice"]
"""The channels that have one provider for every address. Each webhook has a server of its own."""
PROVIDER_CHANNELS: tuple[ProviderChannel, ...] = get_args(ProviderChannel)
CHANNEL_NAMES = {"email": "E-mail", "sms": "SMS", "voice": "Voice", "webhook": "The webhook"}

_MICROSOFT_365_HOSTS = ("smtp.office365.com", "smtp-legacy.office365.com", "outlook.office365.com")
_MICROSOFT_365_CONNECTIONS = 3
_MICROSOFT_365_PER_MINUTE = 30
_MOST_MAIL_CONNECTIONS = 50
"""Postfix allows one client this many by default. A server that allows fewer says so, and is obeyed."""
_TWILIO_PER_SECOND = 1
_MARGIN = 1.02
"""Messages are spaced a little wider than the rate, since they do not all take equally long to arrive."""


@dataclass(frozen=True)
class Limits:
    connections: int
    is_capped: bool = False
    """Whether the provider counts connections, so that they must be counted across replicas too."""
    units_per_minute: float | None = None
    """A unit is an e-mail, a text's segment or a call."""
    usual_units: int = 1
    """The units of a usual message, for estimates that are made before it is put into words."""

    @property
    def seconds_per_unit(self) -> float:
        return 60 / self.units_per_minute * _MARGIN if self.units_per_minute else 0

    @property
    def seconds_per_message(self) -> float:
        return self.seconds_per_unit * self.usual_units


def limits_of(settings: Settings, channel: str) -> Limits:
    """A sandbox has only the limits that its settings spell out, since its sinks have none."""
    if channel == "email":
        connections, per_minute = settings.smtp_connections, settings.smtp_messages_per_minute
        if settings.smtp_host.lower().rstrip(".") in _MICROSOFT_365_HOSTS and not settings.sandbox:
            connections, per_minute = connections or _MICROSOFT_365_CONNECTIONS, per_minute or _MICROSOFT_365_PER_MINUTE
        return Limits(connections or _MOST_MAIL_CONNECTIONS, connections is not None, per_minute)
    per_second = settings.twilio_segments_per_second if channel == "sms" else settings.twilio_calls_per_second
    if per_second is None and settings.twilio_account_sid and not settings.sandbox:
        per_second = _TWILIO_PER_SECOND
    per_minute = per_second * 60 if per_second else None
    return Limits(CONCURRENT_REQUESTS, units_per_minute=per_minute, usual_units=2 if channel == "sms" else 1)


def channels_not_set_up(settings: Settings) -> list[str]:
    return [] if TwilioAccount.of(settings) else ["sms", "voice"]
