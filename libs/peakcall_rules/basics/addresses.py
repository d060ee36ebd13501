"""E-mail addresses and phone numbers."""

import re
from typing import Annotated

from pydantic import AfterValidator, Field

from peakcall_core.findings import quoted

_ATOM = r"[A-Za-z0-9!#$%&'*+/=?^_`{|}~-]+"
_LABEL = r"[A-Za-z0-9](?:[A-Za-z0-9-]*[A-Za-z0-9])?"
_EMAIL = re.compile(rf"{_ATOM}(?:\.{_ATOM})*@{_LABEL}(?:\.{_LABEL})*")


def _email(text: str) -> str:
    if not _EMAIL.fullmatch(text.strip()) or "=?" in text:
        raise ValueError(f"{quoted(text)} is not one e-mail address, like dispatch@example.com.")
    return text.strip()


def _phone(text: str) -> str:
    import phonenumbers

    try:
        number = phonenumbers.parse(text, "US")
        if number.extension:
            raise ValueError(
                f"{quoted(text)} has an extension, which a text or a call cannot reach. Give a direct line."
            )
        if phonenumbers.is_possible_number(number):
            return phonenumbers.format_number(number, phonenumbers.PhoneNumberFormat.E164)
    except phonenumbers.NumberParseException:
        pass
    raise ValueError(f"{quoted(text)} is not a phone number, like +1 585 555 0100.")


Email = Annotated[str, Field(max_length=254), AfterValidator(_email)]
Phone = Annotated[str, Field(max_length=40), AfterValidator(_phone)]
