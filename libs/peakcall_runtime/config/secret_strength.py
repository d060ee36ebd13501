"""Tell a secret that a person typed or copied from one that was drawn at random."""

import re
import string

_LEAST_LENGTH = 32
_LEAST_VARIETY = 8
_RUN = 9
_PLACEHOLDER = re.compile("changeme|changethis|default|example|insecure|password|peakcall|placeholder|replace|secret")
_SEQUENCES = f"{string.digits}0 {string.hexdigits[:16]} {string.ascii_lowercase} qwertyuiopasdfghjklzxcvbnm"


def weakness(secret: str) -> str | None:
    """Why it will not do, in words that do not give it away. A random one all but always passes."""
    if (cause := _cause(secret)) is None:
        return None
    return f"it is too weak for a live system: {cause}. Make one with `openssl rand -hex 32`."


def _cause(secret: str) -> str | None:
    if len(secret) < _LEAST_LENGTH:
        return f"it has fewer than {_LEAST_LENGTH} characters"
    if _PLACEHOLDER.search(re.sub(r"[-_. ]", "", secret.lower())):
        return "it holds a word that marks a default or an example"
    if len(set(secret)) < _LEAST_VARIETY:
        return f"it has fewer than {_LEAST_VARIETY} different characters"
    runs = [secret[n : n + _RUN].lower() for n in range(len(secret) - _RUN + 1)]
    if len(set(runs)) < len(runs) - _RUN:
        return "it repeats itself"
    if any(run in _SEQUENCES for run in runs):
        return "it runs along the alphabet, the digits or the keyboard"
    return None
