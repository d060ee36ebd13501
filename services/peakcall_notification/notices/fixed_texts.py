"""The texts that no program can change: those for operators and for homes. Their files are in `templates/`."""

from collections import Counter
from datetime import datetime
from functools import partial
from zoneinfo import ZoneInfo

from jinja2 import Environment, PackageLoader, StrictUndefined

from peakcall_rules.basics.phrases import say_moment, say_number
from peakcall_runtime.config.settings import Settings
from peakcall_runtime.db.transaction import Transaction

_TEMPLATES = Environment(
    loader=PackageLoader("peakcall_notification"), undefined=StrictUndefined, trim_blocks=True, autoescape=False
)


def render(template: str, settings: Settings, zone: ZoneInfo, **values: object) -> str:
    """The first line of the text is its subject. A link starts with `console`, since a person opens it."""
    return _TEMPLATES.get_template(template).render(
        console=settings.public_url.rstrip("/"),
        moment=partial(say_moment, zone=zone),
        local=partial(datetime.astimezone, tz=zone),
        number=say_number,
        **values,
    )


def control_room_zone(tx: Transaction) -> ZoneInfo:
    """The zone for times that belong to no program, as the console chooses it."""
    [(commonest, _)] = Counter(program.zone for program in tx.programs).most_common(1)
    return tx.settings.timezone or commonest
