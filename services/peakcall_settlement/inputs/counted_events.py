"""Conditions for queries: which events count, for whom, and until when."""

from datetime import datetime

import sqlalchemy as sa

from peakcall_settlement.tables.inputs import (
    CalledEnrollmentRow,
    CalledSiteRow,
    ChoiceRow,
    EnrolledSiteRow,
    EnrollmentRow,
    EventRevisionRow,
    EventRow,
)

TOOK_PLACE = sa.and_(EventRow.status == "scheduled", EventRow.kind != "communication_test")


def counts_for_participant() -> sa.ColumnElement[bool]:
    """A discretionary request counts for an enrollment only if its participant accepted it after its last move."""
    was_moved_since = sa.exists().where(
        EventRevisionRow.event_id == ChoiceRow.event_id, EventRevisionRow.is_move, ~_was_made_before_choice()
    )
    accepted = sa.exists().where(_is_participants_choice(), ChoiceRow.accepted, ~was_moved_since)
    return (EventRow.kind != "discretionary") | accepted


def end_for_participant() -> sa.ColumnElement[datetime]:
    """An extension of a discretionary request binds only a participant that has accepted it too."""
    accepted_end = (
        sa.select(EventRevisionRow.end)
        .join(ChoiceRow, ChoiceRow.event_id == EventRevisionRow.event_id)
        .where(_is_participants_choice(), _was_made_before_choice())
        .order_by(EventRevisionRow.revision.desc())
        .limit(1)
    )
    is_request = EventRow.kind == "discretionary"
    return sa.case((is_request, sa.func.least(EventRow.end, accepted_end.scalar_subquery())), else_=EventRow.end)


def _is_participants_choice() -> sa.ColumnElement[bool]:
    return (ChoiceRow.event_id == EventRow.id) & (ChoiceRow.participant == EnrollmentRow.participant)


def _was_made_before_choice() -> sa.ColumnElement[bool]:
    """Whether a revision is the one that was answered, or an earlier one. With no revision, a choice goes by time."""
    return sa.case(
        (ChoiceRow.revision > 0, EventRevisionRow.revision <= ChoiceRow.revision),
        else_=sa.func.coalesce(EventRevisionRow.at <= ChoiceRow.at, True),
    )


def was_enrolled_on_event_day(enrolled_site: type[EnrolledSiteRow]) -> sa.ColumnElement[bool]:
    day = sa.cast(sa.func.timezone(EventRow.timezone, EventRow.start), sa.Date)
    return (enrolled_site.joined_on <= day) & (day < enrolled_site.left_on)


def call_includes(enrolled_site: type[EnrolledSiteRow]) -> sa.ColumnElement[bool]:
    is_listed = sa.exists().where(
        CalledSiteRow.event_id == CalledEnrollmentRow.event_id,
        CalledSiteRow.site_list == CalledEnrollmentRow.site_list,
        CalledSiteRow.site == enrolled_site.site,
    )
    return CalledEnrollmentRow.site_list.is_(None) | is_listed.correlate_except(CalledSiteRow)


def own_called_sites() -> sa.ColumnElement[list[str] | None]:
    """The enrollment's sites that its call names. Null if the call is for all of the participant's sites."""
    own = sa.select(EnrolledSiteRow.site).where(
        EnrolledSiteRow.enrollment == CalledEnrollmentRow.enrollment, call_includes(EnrolledSiteRow)
    )
    sites = sa.func.array(own.correlate(CalledEnrollmentRow).scalar_subquery(), type_=sa.ARRAY(sa.Text))
    return sa.case((CalledEnrollmentRow.site_list.is_not(None), sites))
