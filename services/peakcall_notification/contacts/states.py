"""Whether a contact's channel works, and whether a participant is reached. Both are SQL, so that a list can filter."""

from typing import Literal

import sqlalchemy as sa

from peakcall_notification.channels.limits import channels_not_set_up
from peakcall_notification.tables.channels import AddressRow
from peakcall_notification.tables.copies import ContactRouteRow, ParticipantRow, VenRow
from peakcall_runtime.config.settings import Settings
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.tables import CredentialRow, is_valid_credential

ChannelState = Literal["working", "untried", "failing", "stopped", "not_set_up"]
ParticipantState = Literal["reachable", "untried", "impaired", "unreachable"]
IN_TROUBLE = ("impaired", "unreachable")

IS_ADDRESS_OF_ROUTE = (AddressRow.channel == ContactRouteRow.channel) & (AddressRow.address == ContactRouteRow.address)


def channel_state(settings: Settings) -> sa.ColumnElement[ChannelState]:
    """The query must have `ContactRouteRow`, with an outer join to its `AddressRow`."""
    failed_last = AddressRow.last_failure_at.is_not(None) & sa.func.coalesce(
        AddressRow.last_failure_at > AddressRow.last_success_at, True
    )
    return sa.case(
        (among(ContactRouteRow.channel, channels_not_set_up(settings)), "not_set_up"),
        (AddressRow.stopped_at.is_not(None), "stopped"),
        (failed_last, "failing"),
        (AddressRow.last_success_at.is_not(None), "working"),
        else_="untried",
    )


def participant_states(settings: Settings) -> tuple[sa.Select[ParticipantRow], sa.ColumnElement[ParticipantState]]:
    """Gives a query for all participants, and the expression for each one's state in that query."""
    state = channel_state(settings)
    # Every phone is a fallback by default, and that is no fault on a system that sends no texts.
    is_broken = state.in_(("failing", "stopped")) | ((state == "not_set_up") & ContactRouteRow.at_once)
    routes = (
        sa.select(
            _any(state == "working").label("works"),
            _any(state.in_(("working", "untried"))).label("may_work"),
            _any(is_broken).label("is_broken"),
        )
        .select_from(ContactRouteRow)
        .outerjoin(AddressRow, IS_ADDRESS_OF_ROUTE)
        .where(ContactRouteRow.participant == ParticipantRow.id)
        .lateral()
    )
    vens = ven_counts().where(CredentialRow.participant == ParticipantRow.id).lateral()
    verdict = sa.case(
        (~routes.c.may_work & (vens.c.silent == vens.c.total), "unreachable"),
        (~routes.c.may_work | routes.c.is_broken | (vens.c.silent > 0), "impaired"),
        (routes.c.works, "reachable"),
        else_="untried",
    )
    return sa.select(ParticipantRow).join(routes, sa.true()).join(vens, sa.true()), verdict


def ven_counts() -> sa.Select[int, int]:
    """Counts VENs by their credentials, since the VTN announces a VEN only once something has changed."""
    return (
        sa.select(sa.func.count().label("total"), sa.func.count().filter(VenRow.silent).label("silent"))
        .select_from(CredentialRow)
        .outerjoin(VenRow, VenRow.id == CredentialRow.ven_id)
        .where(CredentialRow.role == "ven", is_valid_credential())
    )


def _any(condition: sa.ColumnElement[bool]) -> sa.ColumnElement[bool]:
    return sa.func.count().filter(condition) > 0
