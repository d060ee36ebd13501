"""The named baseline methods that a backtest can compare."""

from collections.abc import Iterable
from pathlib import Path

from pydantic import RootModel

from peakcall_rules.baselines import BaselineMethod
from peakcall_rules.baselines.base import BaseBaselineMethod
from peakcall_rules.baselines.methods.coincident import AverageCoincidentLoad
from peakcall_rules.baselines.methods.day_matching import DayMatching
from peakcall_rules.baselines.methods.fitted import Fitted
from peakcall_rules.baselines.methods.regression import Regression
from peakcall_rules.basics.documents import read_document
from peakcall_rules.programs.program import Program

_COMPARISON_FILE = Path(__file__).parents[1] / "baselines" / "comparison.yaml"


def known_methods(programs: Iterable[Program]) -> dict[str, BaseBaselineMethod]:
    """Return every named method that needs nothing but a site's own history."""
    others = read_document(_COMPARISON_FILE)
    named = [item for program in programs for item in program.dated_terms[-1][1].baselines.items()]
    methods: dict[str, BaseBaselineMethod] = {}
    for name, method in [*named, *others.parse(RootModel[dict[str, BaselineMethod]]).root.items()]:
        if isinstance(method, DayMatching | Regression | Fitted | AverageCoincidentLoad):
            # One site pooled with itself is that site.
            methods.setdefault(name, method.model_copy(update={"pooled": False}) if method.is_pooled else method)
    return methods
