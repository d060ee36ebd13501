"""Every page's router. A new module of pages is added here."""

from peakcall_console.pages import action_forms, dashboard, downloads, operations, sign_in
from peakcall_console.pages.admin import audit_log, parked_messages, programs, published_records, sandbox, tokens, users
from peakcall_console.pages.checkup import backups, message_tests
from peakcall_console.pages.checkup import report as checkup_report
from peakcall_console.pages.events import call_form, notices
from peakcall_console.pages.events import details as event_details
from peakcall_console.pages.market import bids, competitions, procurements, wholesale
from peakcall_console.pages.meter_data import meters, missing_data, reviews, upload_form, uploads
from peakcall_console.pages.registry import applications, enrollments, participants, reachability, sites, vens
from peakcall_console.pages.statements import comparison, evidence, ledger
from peakcall_console.pages.statements import details as statement_details
from peakcall_console.pages.statements import lists as statement_lists

ROUTERS = [
    sign_in.router,
    dashboard.router,
    call_form.router,
    event_details.router,
    notices.router,
    upload_form.router,
    uploads.router,
    reviews.router,
    meters.router,
    missing_data.router,
    statement_lists.router,
    statement_details.router,
    evidence.router,
    comparison.router,
    ledger.router,
    participants.router,
    sites.router,
    enrollments.router,
    applications.router,
    vens.router,
    reachability.router,
    bids.router,
    procurements.router,
    competitions.router,
    wholesale.router,
    users.router,
    tokens.router,
    programs.router,
    audit_log.router,
    operations.router,
    parked_messages.router,
    published_records.router,
    checkup_report.router,
    message_tests.router,
    backups.router,
    sandbox.router,
    action_forms.router,
    downloads.router,
]
