"""Sites. Their fields are stored as JSON, so a new field needs no column."""

from sqlalchemy.orm import Mapped, mapped_column

from peakcall_registry.tables.base import Json, OptionalRequest, RegistryRecord
from peakcall_registry.tables.participants import OwnedRow
from peakcall_runtime.db.records import Key


class SiteRow(OwnedRow):
    __tablename__ = "sites"

    version: Mapped[int]
    account: Mapped[str | None] = mapped_column(index=True)
    """The site's account number, without spaces, marks or leading zeros."""
    details: Mapped[Json]
    """A `Site`, without its empty fields."""
    request: Mapped[OptionalRequest] = mapped_column(default=None)


class SiteLockRow(RegistryRecord):
    """A site's `Lock.SITE`. The site need not exist yet."""

    __tablename__ = "site_locks"

    site: Mapped[Key] = mapped_column(primary_key=True)


class AccountLockRow(RegistryRecord):
    """An account's `Lock.ACCOUNT`."""

    __tablename__ = "account_locks"

    account: Mapped[Key] = mapped_column(primary_key=True)
