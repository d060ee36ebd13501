"""`peakcall reconcile`: compares another party's file with one enrollment of a case."""

from dataclasses import replace
from pathlib import Path

from peakcall_core.findings import InputError, quoted
from peakcall_meterdata.options import ReadOptions
from peakcall_rules.basics.documents import read_bytes
from peakcall_rules.basics.fields import did_you_mean
from peakcall_rules.cases.case import Case
from peakcall_rules.settlement.reconciliation.compare import Reconciliation, reconcile
from peakcall_rules.settlement.reconciliation.their_file import read_their_file
from peakcall_rules.settlement.settle import require_payment
from peakcall_rules.statements.billing import Billing


def reconcile_case(
    case: Case, path: Path, options: ReadOptions, enrollment_id: str | None, month: str | None
) -> Reconciliation:
    facts, period = case.facts, case.facts.period
    require_payment(facts.program, facts.program.statement_periods(period))
    chosen = [enrollment for enrollment in facts.enrollments if enrollment_id in (None, enrollment.id)]
    if len(chosen) != 1:
        hint = did_you_mean(enrollment_id or "", [enrollment.id for enrollment in facts.enrollments])
        raise InputError(f"--enrollment: name one of the case's enrollments. {hint}")
    if month:
        months = {f"{part.start:%Y-%m}": part for part in Billing(statements="each_month").periods(period)}
        if month not in months:
            raise InputError(f"--month: {quoted(month)} is not in the case's period. {did_you_mean(month, months)}")
        period = months[month]
    content = read_bytes(path)
    try:
        theirs = read_their_file(content, options)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    readings, _ = case.read_meters()
    return reconcile(replace(facts, enrollments=chosen), lambda _: readings, period, theirs)
