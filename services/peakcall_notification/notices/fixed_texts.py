"""The texts that no program can change: those for operators and for homes. Their files are in `templates/`."""

from functools import partial
from zoneinfo import ZoneInfo

from jinja2 import Environment, PackageLoader, StrictUndefined

from peakcall_rules.basics.phrases import say_moment, say_number
from peakcall_runtime.config.settings import Settings

_TEMPLATES = Environment(
    loader=PackageLoader("peakcall_notification"), undefined=StrictUndefined, trim_blocks=True, autoescape=False
)


def render(template: str, settings: Settings, zone: ZoneInfo, **values: object) -> str:
    """The first line of the text is its subject."""
    api_url = f"{settings.public_url.rstrip('/')}/api/v1"
    moment = partial(say_moment, zone=zone)
    return _TEMPLATES.get_template(template).render(api=api_url, moment=moment, number=say_number, **values)
