"""A statement's steps from provisional to final."""

from dataclasses import replace
from decimal import Decimal

from markupsafe import Markup

from peakcall_console.web import display
from peakcall_console.web.actions import Action, Blocks, target_id, warnings_of
from peakcall_console.web.api import url
from peakcall_console.web.blocks import Notes, messages
from peakcall_console.web.forms import FILE, REASON, Field
from peakcall_console.web.subjects import Subject, by_id
from peakcall_console.web.visit import Visit
from peakcall_contracts.api import routes
from peakcall_contracts.api.replies import StatementView

_VERSION = Field("version", kind="hidden")
_ACCEPT_DOUBTS = Field("accept_warnings", "Issue it although the amount is in doubt", "check")
_MOST_WARNINGS = 30
_AMOUNT_HINT = "In dollars. Negative takes money back."


def _describe_statement(visit: Visit, statement: StatementView) -> Blocks:
    """Describes the statement, and the line that is being disputed or the dispute that is being resolved."""
    paragraphs = [
        Markup("<b>{}</b>, {}. Version {} comes to <b>{}</b>. {}").format(
            statement.enrollment,
            display.period(statement.period),
            statement.version,
            display.money(statement.total),
            display.badge(statement.status),
        )
    ]
    if Decimal(statement.owed.invoiced_before):
        before, owed = display.money(statement.owed.invoiced_before), display.money(abs(Decimal(statement.owed.amount)))
        paragraphs.append(
            Markup("{} was invoiced before. {}: <b>{}</b>.").format(before, statement.owed.direction, owed)
        )
    dispute = next((dispute for dispute in statement.disputes if dispute.id == visit.query.get("_dispute")), None)
    disputed_kind = dispute.line if dispute else visit.query.get("line")
    paragraphs += [
        Markup("{}: {} = {}").format(display.title(line.kind), line.arithmetic, display.money(line.amount))
        for line in statement.lines
        if line.kind == disputed_kind
    ]
    if statement.latest_version != statement.version:
        paragraphs.append(Markup("Version {} is newer.").format(statement.latest_version))
    if dispute:
        paragraphs.append(Markup("{} wrote: {}").format(dispute.by, dispute.reason))
    return [Notes("plain", paragraphs), *warning_notes(statement)]


def warning_notes(statement: StatementView) -> list[Notes]:
    doubts = [doubt.message for doubt in statement.doubts]
    others = statement.warnings[len(doubts) :]
    return [Notes("bad", ["This amount is in doubt.", *doubts] if doubts else []), messages(others[:_MOST_WARNINGS])]


def _issue_fields(visit: Visit) -> list[Field]:
    """A form that was refused may show doubts that its button did not know of."""
    is_in_doubt = visit.query.get("_in_doubt") or visit.request.method == "POST"
    return [_VERSION, _ACCEPT_DOUBTS] if is_in_doubt else [_VERSION]


async def _describe_named_version(visit: Visit) -> Blocks:
    version = visit.query.get("version")
    return _describe_statement(
        visit, await visit.api.get(routes.GET_STATEMENT, target_id(visit), version=version, sites=False)
    )


async def _fetch_issued(visit: Visit) -> StatementView:
    latest = await _LATEST.fetch(visit)
    if latest.issued_version in (None, latest.version):
        return latest
    return await visit.api.get(routes.GET_STATEMENT, latest.id, version=latest.issued_version, sites=False)


_LATEST = Subject(
    "statement",
    by_id(routes.GET_STATEMENT, sites=False),
    _describe_statement,
    lambda statement: {"version": statement.version},
)
_ISSUED = replace(_LATEST, fetch=_fetch_issued)


def _reconciliation_fields(visit: Visit) -> list[Field]:
    sources = {"provider": "The provider's"}
    if not visit.participant:
        sources["iso"] = "The ISO's"
    return [FILE, Field("source", "Whose figures", choices=sources), _VERSION]


_ISSUE = Action(
    "issue",
    "Issue the statement",
    routes.ISSUE_STATEMENT,
    "The statement is issued.",
    _issue_fields,
    explanation="This version's figures never change again, and the participant can agree to them or dispute them.",
    style="primary",
    subject=_LATEST,
    warnings=warnings_of,
)
_AGREE = Action(
    "agree",
    "Agree to the statement",
    routes.AGREE_TO_STATEMENT,
    "You have agreed to the statement.",
    [_VERSION],
    explanation="You accept this version's figures. The utility then invoices them.",
    style="primary",
    subject=_ISSUED,
    warnings=warnings_of,
)
_FINALIZE = Action(
    "finalize",
    "Finalize and invoice",
    routes.FINALIZE_STATEMENT,
    "The statement is final, and has its invoice.",
    [_VERSION],
    explanation="It gets a numbered invoice. Any later change is a true-up.",
    style="primary",
    subject=_ISSUED,
    warnings=warnings_of,
)
_ADJUST = Action(
    "add-adjustment",
    "Add an adjustment",
    routes.ADJUST_STATEMENT,
    "The adjustment is in a new version.",
    [Field("amount", kind="number", hint=_AMOUNT_HINT), REASON, _VERSION],
    creates=True,
    subject=_LATEST,
    warnings=warnings_of,
)
DISPUTE = Action(
    "raise-dispute",
    "Dispute the line",
    routes.DISPUTE_LINE,
    "Your dispute is recorded.",
    [Field("line", kind="hidden"), Field("reason", "What is wrong", "remark"), _VERSION],
    creates=True,
    subject=_ISSUED,
    warnings=warnings_of,
)
RESOLVE = Action(
    "resolve-dispute",
    "Resolve the dispute",
    routes.RESOLVE_DISPUTE,
    "The dispute is resolved.",
    [
        Field("resolution", kind="remark", hint="The participant is shown it."),
        Field("adjustment", kind="number", hint=_AMOUNT_HINT, optional=True),
    ],
    subject=_ISSUED,
    warnings=warnings_of,
    next_page=lambda statement: url("/statements/{}", statement.id),
)
RECONCILE = Action(
    "reconcile",
    "Reconcile",
    routes.RECONCILE_STATEMENT,
    "Their figures are compared with ours.",
    _reconciliation_fields,
    explanation="Send another party's baseline, load or relief by interval. The cause of each difference is named.",
    preamble=_describe_named_version,
    warnings=warnings_of,
)


def workflow_buttons(visit: Visit, statement: StatementView, latest: StatementView) -> list[Markup | None]:
    is_latest, is_void = statement.version == latest.version, latest.status == "void"
    if is_void and not (is_latest and Decimal(statement.owed.amount)):
        return []
    stage = statement.status
    if stage == "void":
        stage = statement.steps[-1].status if statement.steps else "provisional"
    is_over = statement.period.end < visit.now.astimezone(visit.program_zone(statement.program)).date()
    pays_as_latest = (statement.total, statement.payees) == (latest.total, latest.payees)
    buttons = []
    if is_latest:
        buttons.append(_ADJUST.button(visit, "Adjust", seen=statement, _id=statement.id, version=statement.version))
    if stage == "provisional" and is_latest and is_over:
        buttons.append(
            _ISSUE.button(
                visit,
                "Issue",
                seen=statement,
                _id=statement.id,
                version=statement.version,
                _in_doubt="yes" if statement.doubts else None,
            )
        )
    if stage == "issued" and visit.participant:
        buttons.append(_AGREE.button(visit, "Agree", seen=statement, _id=statement.id, version=statement.version))
    if stage in ("issued", "agreed") and pays_as_latest:
        buttons.append(_FINALIZE.button(visit, "Finalize", seen=statement, _id=statement.id, version=statement.version))
    return buttons
