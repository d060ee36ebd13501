"""A site's fields. "Add a field to a site", in docs/contributing.md, has the steps for a new one."""

from typing import Literal

from pydantic import Field

from peakcall_rules.basics.addresses import Email, Phone
from peakcall_rules.basics.fields import Id, Name, Strict
from peakcall_rules.basics.reasons import as_key
from peakcall_runtime.web.creates import OptionalId


class Site(Strict):
    id: OptionalId
    participant: Id
    name: Name
    area: Name | None = None
    feeder: Name | None = None
    node: Name | None = Field(None, description="The site's pricing node.")
    rate_class: Name | None = None
    account_number: Name | None = None
    address: Name | None = None
    load_serving_entity: Name | None = None
    # A sub-load aggregation point: the zone in which California's ISO prices the site.
    sub_lap: Name | None = None
    email: Email | None = Field(None, description="Where a home's own notices go.")
    phone: Phone | None = None
    controls: Literal["cooling", "heating", "both"] | None = Field(
        None, description="What the site's thermostats control."
    )


class NewOwner(Strict):
    participant: Id


def account_key(number: str | None) -> str | None:
    """An account number in the form in which it is compared: without spaces, marks or leading zeros."""
    return as_key(number or "").lstrip("0") or None
