"""The tables between an input and a statement: what has changed, what that made stale, and what need not be redone."""

from datetime import datetime
from typing import Literal

import sqlalchemy as sa
from sqlalchemy.orm import Mapped, mapped_column

from peakcall_runtime.db.records import Key
from peakcall_settlement.tables.base import SettlementRecord

ChangeKind = Literal["enrollment", "own_terms", "event", "answer", "baseline_day", "readings", "review"]


class ChangeRow(SettlementRecord):
    """A note that an input has changed. `inputs/changes.py` says what the columns hold for each kind."""

    __tablename__ = "changes"

    seq: Mapped[int] = mapped_column(sa.BigInteger, sa.Identity(), primary_key=True, init=False)
    kind: Mapped[ChangeKind] = mapped_column(sa.Text)
    due_at: Mapped[datetime | None] = mapped_column(index=True, default=None)
    """The change bears on no statement before this instant. Null is at once."""
    subject: Mapped[str] = mapped_column(server_default="", default="")
    sites: Mapped[list[str]] = mapped_column(server_default="{}", default_factory=list)
    first_days: Mapped[list[int]] = mapped_column(sa.ARRAY(sa.Integer), server_default="{}", default_factory=list)
    last_days: Mapped[list[int]] = mapped_column(sa.ARRAY(sa.Integer), server_default="{}", default_factory=list)


class StaleMarkRow(SettlementRecord):
    """An enrollment whose statements are behind its inputs."""

    __tablename__ = "stale"

    enrollment: Mapped[Key] = mapped_column(primary_key=True)
    changes: Mapped[int] = mapped_column(sa.BigInteger, server_default="1", init=False)
    """Every change raises this count, so that a change made while the enrollment is being settled is noticed."""
    due_at: Mapped[datetime] = mapped_column(server_default=sa.func.now(), index=True, init=False)
    error: Mapped[str | None] = mapped_column(default=None)
    first_day: Mapped[int] = mapped_column(server_default="0")
    """This is the first UTC day whose readings have changed, or 0 if anything but readings has changed."""
    readings_from: Mapped[int | None] = mapped_column(default=None)
    """Readings have changed from this UTC day through `readings_through`. Both are null if none has."""
    readings_through: Mapped[int | None] = mapped_column(default=None)


class SettledRow(SettlementRecord):
    """What an enrollment's statements depended on when it was last settled."""

    __tablename__ = "horizons"

    enrollment: Mapped[Key] = mapped_column(primary_key=True)
    last_day: Mapped[int]
    """This is the last UTC day whose readings were read."""
    program_version: Mapped[str | None] = mapped_column(default=None)


class MeasurementRow(SettlementRecord):
    """An enrollment's relief in one event, kept until one of its inputs changes."""

    __tablename__ = "measurements"

    enrollment: Mapped[Key] = mapped_column(primary_key=True)
    event_id: Mapped[Key] = mapped_column(primary_key=True)
    facts_digest: Mapped[str]
    """The digest is of all that the measurement depends on, apart from readings."""
    first_day: Mapped[int]
    """The measurement read the UTC days from this one through `last_day`."""
    last_day: Mapped[int]
    relief: Mapped[bytes]
    reading_ids: Mapped[bytes]
    stand_ins: Mapped[dict[str, list[str]]] = mapped_column(sa.JSON)
    """Each kind of reading that stood in for the meter of record has the sites at which it did."""
