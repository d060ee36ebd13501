"""Tells a secret that a person typed or copied from one that was drawn at random."""

import re
import string

_MIN_LENGTH = 32
_MIN_DISTINCT_CHARACTERS = 8
_RUN_LENGTH = 9
_PLACEHOLDER = re.compile("changeme|changethis|default|example|insecure|password|peakcall|placeholder|replace|secret")
_SEQUENCES = f"{string.digits}0 {string.hexdigits[:16]} {string.ascii_lowercase} qwertyuiopasdfghjklzxcvbnm"


def weakness(secret: str) -> str | None:
    """Says why a secret is too weak, without giving it away. A random secret all but always passes, with None."""
    if (cause := _cause(secret)) is None:
        return None
    return f"it is too weak for a live system: {cause}. Make one with `openssl rand -hex 32`."


def _cause(secret: str) -> str | None:
    if len(secret) < _MIN_LENGTH:
        return f"it has fewer than {_MIN_LENGTH} characters"
    if _PLACEHOLDER.search(re.sub(r"[-_. ]", "", secret.lower())):
        return "it holds a word that marks a default or an example"
    if len(set(secret)) < _MIN_DISTINCT_CHARACTERS:
        return f"it has fewer than {_MIN_DISTINCT_CHARACTERS} different characters"
    runs = [secret[n : n + _RUN_LENGTH].lower() for n in range(len(secret) - _RUN_LENGTH + 1)]
    if len(set(runs)) < len(runs) - _RUN_LENGTH:
        return "it repeats itself"
    if any(run in _SEQUENCES for run in runs):
        return "it runs along the alphabet, the digits or the keyboard"
    return None
