"""A label such as "Service 1" names a meter only within its customer's account."""

import re
from typing import NamedTuple

from peakcall_meterdata.ids import MAX_ID_LENGTH, as_id
from peakcall_meterdata.series.days import Meter

_LEAST_DIGITS = 5
_LONGEST_ACCOUNT = 40


class AccountMeter(NamedTuple):
    """A meter as a file labels it, and the account that the file gives for it."""

    label: Meter
    account: str

    @property
    def qualified(self) -> Meter:
        """The meter's name where another account has the same label."""
        suffix = f" (account {self.account})"
        return Meter(self.label.site[: MAX_ID_LENGTH - len(suffix)] + suffix, self.label.name)


def is_unique_label(label: str) -> bool:
    """A utility's own ids have many digits. Any other label may be in every customer's file."""
    return sum(map(str.isdigit, label)) >= _LEAST_DIGITS


def account_in(text: str) -> str | None:
    """The account's number without what a spreadsheet may drop or add: separators, leading zeros and a final .0."""
    plain = re.sub(r"[\W_]", "", text.removesuffix(".0")).upper()
    return as_id(plain.lstrip("0")[-_LONGEST_ACCOUNT:] or "0") if any(map(str.isdigit, plain)) else None
