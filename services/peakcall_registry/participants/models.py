"""A participant and its contacts, as the API takes and gives them."""

from typing import Literal, Self

from pydantic import Field, model_validator

from peakcall_core.findings import Finding
from peakcall_registry.tables.base import Json
from peakcall_registry.tables.participants import ParticipantRow
from peakcall_rules.basics.addresses import Email, Phone
from peakcall_rules.basics.fields import Name, Strict, refuse
from peakcall_runtime.delivery.callbacks import CallbackUrl
from peakcall_runtime.web.creates import OptionalId
from peakcall_runtime.web.revisions import Reviewable

Channel = Literal["email", "sms", "voice", "webhook"]
_ADDRESS_FIELDS: dict[Channel, str] = {"email": "email", "sms": "phone", "voice": "phone", "webhook": "webhook_url"}


class Contact(Strict):
    name: Name
    role: Literal["primary", "alternate"]
    email: Email
    phone: Phone | None = None
    webhook_url: CallbackUrl | None = None
    channels: list[Channel] | None = Field(
        None, min_length=1, max_length=4, description="Used at once. Absent: e-mail, and the webhook if there is one."
    )
    fallback_channels: list[Channel] | None = Field(
        None, max_length=4, description="Used in order after a failure or silence. Absent: all others that it has."
    )

    @model_validator(mode="after")
    def _has_each_address(self) -> Self:
        for key, channels in (("channels", self.channels), ("fallback_channels", self.fallback_channels)):
            for channel in channels or ():
                if getattr(self, _ADDRESS_FIELDS[channel]) is None:
                    raise refuse(f"{channel} needs the contact's {_ADDRESS_FIELDS[channel]}.", key)
        return self

    def with_default_channels(self) -> Self:
        """The contact with both lists of channels spelled out, and each channel listed once."""
        usual: list[Channel] = ["email", "webhook"] if self.webhook_url else ["email"]
        first = list(dict.fromkeys(self.channels or usual))
        reachable = [channel for channel, address in _ADDRESS_FIELDS.items() if getattr(self, address)]
        fallbacks = reachable if self.fallback_channels is None else self.fallback_channels
        later = [channel for channel in dict.fromkeys(fallbacks) if channel not in first]
        return self.model_copy(update={"channels": first, "fallback_channels": later})


class ParticipantDetails(Strict):
    name: Name
    contacts: list[Contact] = Field(max_length=20)

    def stored_contacts(self) -> list[Json]:
        return [contact.model_dump(mode="json") for contact in self.contacts]


class NewParticipant(ParticipantDetails):
    id: OptionalId


class Participant(Reviewable):
    id: str
    name: str
    contacts: list[Contact]
    barred_for: str | None
    warnings: list[Finding]


def contacts_of(row: ParticipantRow) -> list[Contact]:
    return [Contact.model_validate(contact) for contact in row.contacts]


def participant_view(row: ParticipantRow) -> Participant:
    contacts = contacts_of(row)
    roles = {contact.role for contact in contacts}
    warnings = [
        Finding(f"no_{role}_contact", f"There is no {role} contact to send notices to.")
        for role in ("primary", "alternate")
        if role not in roles
    ]
    return Participant(id=row.id, name=row.name, contacts=contacts, barred_for=row.barred_for, warnings=warnings)
