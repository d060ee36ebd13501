"""Sites. Their fields are stored as JSON, so a new field needs no column."""

from sqlalchemy.orm import Mapped, mapped_column

from peakcall_registry.tables.base import Json, OptionalRequest
from peakcall_registry.tables.participants import OwnedRow


class SiteRow(OwnedRow):
    __tablename__ = "sites"

    version: Mapped[int]
    account: Mapped[str | None] = mapped_column(index=True)
    """The site's account number, without spaces, marks or leading zeros."""
    details: Mapped[Json]
    """A `Site`, without its empty fields."""
    request: Mapped[OptionalRequest] = mapped_column(default=None)
