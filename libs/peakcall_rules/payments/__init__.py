"""The payment methods, which turn an enrollment's relief in each event into the lines of its statement."""

from typing import Annotated, get_args

from peakcall_rules.basics.method_choice import by_method
from peakcall_rules.payments.capacity_and_energy import CapacityAndEnergy
from peakcall_rules.payments.mean_performance import MeanPerformance
from peakcall_rules.payments.reservation_and_performance import ReservationAndPerformance
from peakcall_rules.payments.sampled_capacity import SampledCapacity

_AnyMethod = ReservationAndPerformance | MeanPerformance | CapacityAndEnergy | SampledCapacity
PaymentMethod = Annotated[_AnyMethod, by_method(*get_args(_AnyMethod))]
