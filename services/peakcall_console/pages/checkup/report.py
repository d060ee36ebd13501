"""The page of `peakcall doctor`, and the warning on the first page that leads to it."""

from markupsafe import Markup
from starlette.responses import Response

from peakcall_console.checkup.gathering import run_checkup
from peakcall_console.checkup.report import Checkup, CheckupItem
from peakcall_console.pages.checkup.message_tests import SEND_TEST
from peakcall_console.web import display, tables
from peakcall_console.web.blocks import Notes, note
from peakcall_console.web.routing import page_router
from peakcall_console.web.tables import Column, Columns, table
from peakcall_console.web.visit import Guest, Visit
from peakcall_contracts.api import routes
from peakcall_runtime.checks.public_url import why_links_fail
from peakcall_runtime.problems import Problem

router = page_router()


def public_url_warning(visit: Visit) -> Notes | None:
    """This asks no service, so a page that refreshes itself can afford it."""
    settings = visit.console.settings
    cause = None if settings.sandbox else why_links_fail(settings.public_url)
    if not (cause and visit.may(routes.RUN_CHECKS_IN_NOTIFICATION)):
        return None
    advice = Markup("{} Set PEAKCALL_PUBLIC_URL, and then {}.")
    return note("warn", advice.format(cause, display.link("run the checkup", "/checkup")))


def _verdict(checkup: Checkup) -> Notes:
    statuses = [item.status for item in checkup.checks]
    problems, warnings = (display.counted(statuses.count(status), status) for status in ("problem", "warning"))
    if checkup.ok:
        return note("good", f"No problem was found, and {warnings}." if "warning" in statuses else "All is well.")
    return note("bad", f"The checkup found {problems} and {warnings}.")


@router.get("/checkup")
async def show_checkup(visit: Guest) -> Response:
    """Nobody can be identified while the database is down, and that is when this page is needed most."""
    visit.request.state.visit = visit
    try:
        await visit.identify()
    except Problem as problem:
        if problem.status_code != 503:
            raise
    checkup = await run_checkup(visit.console, visit.api)

    def finding(item: CheckupItem) -> Markup:
        is_of_all = len(item.services) >= len(visit.console.directory.urls)
        is_of_some = item.status != "ok" and len(item.services) > 1 and not is_of_all
        return display.two_lines(item.message, f"In {', '.join(item.services)}" if is_of_some else None)

    def link(item: CheckupItem) -> list[Markup | None]:
        is_admins = item.code in ("parked_messages", "tokens")
        return [display.button("Open", item.page) if item.page and (visit.role == "admin" or not is_admins) else None]

    columns: Columns[CheckupItem] = [
        tables.badge("Status", lambda item: item.status),
        tables.titled("Check", lambda item: item.code),
        Column("Finding", finding),
    ]
    fixes: Columns[CheckupItem] = [*columns, Column("How to fix it", lambda item: item.fix), tables.buttons(link)]
    buttons = [display.button("Backups", "/backups"), display.button("Test messages", "/test-messages")]
    return visit.page(
        "Checkup",
        _verdict(checkup),
        table("To fix", [item for item in checkup.checks if item.fix], fixes),
        table("Other checks", [item for item in checkup.checks if not item.fix], columns),
        lead=Markup("Checked as this page opened. {} makes the same checks.").format(display.code("peakcall doctor")),
        buttons=[*buttons, SEND_TEST.button(visit, style="primary")] if visit.is_signed_in else [],
    )
