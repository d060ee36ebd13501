"""The one rule for ids, in files and in the API."""

from peakcall_core.findings import quoted

MAX_ID_LENGTH = 100


def check_id(text: str) -> str:
    """Accept any printable text that can stand in a URL's path. `007` and `7` are different ids."""
    if not text:
        raise ValueError("the id is empty.")
    if len(text) > MAX_ID_LENGTH:
        raise ValueError(f"{quoted(text)} is longer than an id's {MAX_ID_LENGTH} characters.")
    if not text.isprintable() or "/" in text or text != text.strip() or text in (".", ".."):
        raise ValueError(
            f"{quoted(text)} cannot be an id: it may hold no slash or control character, and no space at either end."
        )
    return text


def as_id(text: str) -> str:
    """The nearest id to a name that was not meant as one, such as a heading or a file's name."""
    tidy = " ".join("".join(char if char.isprintable() else " " for char in text[:300].replace("/", "-")).split())
    return tidy[:MAX_ID_LENGTH].strip() if tidy.strip(".") else "meter"
