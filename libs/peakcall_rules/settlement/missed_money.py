"""The money that a statement did not earn, by cause.

Causes are undone one after another, and each is charged with what undoing it adds. So the amounts do not
overlap, and with the total they sum to what full delivery would have paid.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from peakcall_meterdata.series.arrays import Bools
from peakcall_rules.basics.hours import weighted_mean
from peakcall_rules.payments.base import BasePaymentMethod, Payment, PaymentInputs
from peakcall_rules.payments.relief import Relief
from peakcall_rules.statements.models import Cause, Missed

_EXPLANATIONS: dict[Cause, str] = {
    "withdrawal": "Had it not withdrawn.",
    "bidding_requirement": "Had it met the month's bidding requirement.",
    "cap": "Had no cap bound: on the adjustment, on a site's relief, or on a test's energy.",
    "late_enrollment": "Had it been enrolled for every event, and delivered its commitment in those that it missed.",
    "missing_data": "Had each site that could not be measured delivered its share of the commitment.",
    "under_delivery": "Had it delivered its commitment in each event where it fell short.",
}


def money_missed(method: BasePaymentMethod, claim: PaymentInputs, paid: Payment) -> list[Missed]:
    enrollment = claim.enrollment
    missed: dict[Cause, Missed] = {}

    def undo(cause: Cause, better: PaymentInputs) -> None:
        nonlocal claim, paid
        payment = method.pay(better)
        gain = payment.total - paid.total
        if gain >= 0:
            claim, paid = better, payment
        if gain > 0:
            missed[cause] = Missed(cause, gain + (missed[cause].amount if cause in missed else 0), _EXPLANATIONS[cause])

    def deliver(cause: Cause, rows_of: Callable[[int, Relief], Bools]) -> None:
        flagged = [rows_of(n, relief) for n, relief in enumerate(claim.reliefs)]
        if any(rows.any() for rows in flagged):
            delivered = [
                relief.delivering(rows, method.asked(enrollment, relief))
                for relief, rows in zip(claim.reliefs, flagged, strict=True)
            ]
            undo(cause, replace(claim, reliefs=delivered))

    def fell_short(n: int, relief: Relief) -> Bools:
        asked = method.asked(enrollment, relief) * method.credit_per_kw(enrollment, relief)
        owed_kw = float(weighted_mean(asked, relief.hours.lengths)) * float(relief.committed_kw)
        return np.full(len(relief.sites), paid.scores[n].performance_kw < owed_kw - 1e-6)

    def joined_late(relief: Relief) -> bool:
        return enrollment.enrolled_on is not None and relief.hours.day < enrollment.enrolled_on

    for cause in paid.bound_by:
        undo(cause, replace(claim, waived=[*claim.waived, cause]))
    undo("cap", replace(claim, waived=[*claim.waived, "cap"], reliefs=[relief.uncapped() for relief in claim.reliefs]))
    deliver("late_enrollment", lambda _, relief: relief.absent & joined_late(relief))
    deliver("withdrawal", lambda _, relief: relief.absent & (not joined_late(relief)))
    deliver("missing_data", lambda _, relief: relief.unmeasured)
    deliver("under_delivery", fell_short)
    return list(missed.values())
