"""Say whether a meter adds to its site's load, replaces another meter, or is ignored."""

from peakcall_core.findings import quoted, some_of
from peakcall_ingest.counting.meters import Role, is_real, replaced_by
from peakcall_ingest.counting.sites import SiteRules
from peakcall_runtime.problems import invalid_field


def set_role(rules: SiteRules, name: str, role: Role | None, replaces: str | None) -> None:
    """`replaces` may be left out where just one other meter counts."""
    if role == "replaces":
        replaces = _meter_to_replace(rules, name, replaces)
    elif replaces is not None:
        raise invalid_field("replaces", "it goes only with the role `replaces`.")
    rules.meters[name].role, rules.meters[name].replaces = role, replaces


def _meter_to_replace(rules: SiteRules, name: str, named: str | None) -> str:
    others = [other for other in rules.meters if is_real(other) and name not in replaced_by(other, rules.meters)]
    counted = [other for other in others if rules.standings[other].channel == other]
    if named is None and len(counted) == 1:
        return counted[0]
    if named is None or named not in others:
        if not others:
            raise invalid_field("replaces", "the site has no other meter that this one could replace.")
        raise invalid_field("replaces", f"name one of the site's other meters: {some_of(list(map(quoted, others)))}.")
    return named
