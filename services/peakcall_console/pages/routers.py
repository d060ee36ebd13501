"""Every page's router, in the order in which paths are matched."""

from peakcall_console.pages import dashboard, sign_in
from peakcall_console.pages.admin import sandbox, users
from peakcall_console.pages.events import call_form
from peakcall_console.pages.events import details as event_details
from peakcall_console.pages.market import bids, wholesale
from peakcall_console.pages.meter_data import missing_data, upload_form, uploads
from peakcall_console.pages.registry import applications, enrollments, participants, sites, vens
from peakcall_console.pages.statements import comparison, evidence, seasons
from peakcall_console.pages.statements import details as statement_details
from peakcall_console.web import actions

ROUTERS = [
    m.router
    for m in (
        sign_in,
        dashboard,
        call_form,
        event_details,
        upload_form,
        missing_data,
        uploads,
        statement_details,
        evidence,
        comparison,
        seasons,
        vens,
        sites,
        participants,
        enrollments,
        applications,
        bids,
        wholesale,
        users,
        sandbox,
        actions,
    )
]
