"""The warnings that say what an amount rests on. They are stated at a statement's top, and before it is issued."""

_CAVEATS = ("no_events", "no_sites", "missing_data", "no_baseline", "implausible_relief", "price_missing")
_STAND_IN_PREFIX = "uses_"


def is_caveat(code: str) -> bool:
    return code in _CAVEATS or code.startswith(_STAND_IN_PREFIX)
