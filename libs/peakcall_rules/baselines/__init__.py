"""The baselines, which estimate what a site would have used without the event. Each works on many sites at once."""

from typing import Annotated, get_args

from peakcall_rules.baselines.methods.assets import GeneratorOutput, NoBaseline
from peakcall_rules.baselines.methods.coincident import AverageCoincidentLoad
from peakcall_rules.baselines.methods.day_matching import DayMatching
from peakcall_rules.baselines.methods.fitted import Fitted
from peakcall_rules.baselines.methods.groups import ControlGroup, Sampling
from peakcall_rules.baselines.methods.regression import Regression
from peakcall_rules.baselines.methods.strata import StratifiedSample
from peakcall_rules.basics.method_choice import by_method

_AnyMethod = (
    DayMatching
    | Regression
    | Fitted
    | AverageCoincidentLoad
    | NoBaseline
    | GeneratorOutput
    | ControlGroup
    | Sampling
    | StratifiedSample
)
BaselineMethod = Annotated[_AnyMethod, by_method(*get_args(_AnyMethod))]
