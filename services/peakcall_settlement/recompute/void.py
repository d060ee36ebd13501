"""The statements that no longer stand."""

from collections.abc import Iterable, Iterator, Sequence

from peakcall_core.findings import Finding
from peakcall_rules.basics.fields import Period
from peakcall_rules.basics.money import ZERO, cents
from peakcall_rules.settlement.facts import Facts
from peakcall_rules.statements.billing import split_among_payees
from peakcall_rules.statements.models import Line, Statement


def never_took_part(facts: Facts, period: Period) -> bool:
    """Whether the enrollment was withdrawn before it took part in any day of the season that holds `period`."""
    [enrollment], season = facts.enrollments, facts.program.season_from(period.start)
    return enrollment.has_left_before(season) or enrollment.has_left_before(facts.period)


def those_that_stand(facts: Facts, statements: Iterable[Statement]) -> Iterator[Statement]:
    """Of a season in which the enrollment never took part, only the adjustments stand."""
    for statement in statements:
        if not never_took_part(facts, statement.period):
            yield statement
        elif adjustments := [line for line in statement.lines if line.kind == "adjustment"]:
            yield _statement_of_lines(facts, statement.period, adjustments)


def void_statement(facts: Facts, period: Period) -> Statement:
    if never_took_part(facts, period):
        cause = "the enrollment was withdrawn or transferred before it took part in this season"
    else:
        cause = "nothing is left to settle in this period"
    statement = _statement_of_lines(facts, period, [])
    statement.warnings.append(Finding("void", f"This statement no longer stands: {cause}."))
    return statement


def _statement_of_lines(facts: Facts, period: Period, lines: Sequence[Line]) -> Statement:
    [enrollment], program = facts.enrollments, facts.program
    total = cents(sum((line.amount for line in lines), ZERO))
    return Statement(
        enrollment=enrollment.id,
        program=program.id,
        program_version=program.version,
        period=period,
        committed_kw=enrollment.committed_kw,
        total=total,
        due_on=program.on(period.start).billing.due_on(period, total),
        lines=list(lines),
        payees=split_among_payees(total, enrollment.payees),
        missed=[],
        events=[],
        warnings=[],
    )
