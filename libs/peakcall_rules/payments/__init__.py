"""From an enrollment's relief in each event to the lines of its statement."""

from typing import Annotated

from peakcall_rules.methods import by_method
from peakcall_rules.payments.reservation import ReservationAndPerformance

PaymentMethod = Annotated[ReservationAndPerformance, by_method(ReservationAndPerformance)]
