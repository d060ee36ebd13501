"""Jinja, with everything escaped unless it is already `Markup`."""

import hashlib
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined

from peakcall_console.web import display

_STATIC_FILES = sorted((Path(__file__).parents[1] / "static").iterdir())
# The hash is in each static file's address, so that no browser keeps an old file after an upgrade.
_STATIC_HASH = hashlib.sha256(b"".join(map(Path.read_bytes, _STATIC_FILES))).hexdigest()[:10]

TEMPLATES = Environment(
    loader=PackageLoader("peakcall_console"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
TEMPLATES.globals.update(display=display, static_hash=_STATIC_HASH)
