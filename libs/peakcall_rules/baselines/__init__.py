"""What a site would have used without the event. Each method works on many sites at once."""

from typing import Annotated

from peakcall_rules.baselines.day_matching import DayMatching
from peakcall_rules.methods import by_method

BaselineMethod = Annotated[DayMatching, by_method(DayMatching)]
