"""The text of each e-mail to operators."""

from functools import partial
from zoneinfo import ZoneInfo

from jinja2 import Environment, PackageLoader, StrictUndefined

from peakcall_rules.basics.phrases import say_kind, say_moment, say_number, say_span
from peakcall_runtime.config.settings import Settings
from peakcall_runtime.db.legacy import Row

_TEMPLATES = Environment(
    loader=PackageLoader("peakcall_notification"), undefined=StrictUndefined, trim_blocks=True, autoescape=False
)


def render(template: str, settings: Settings, zone: ZoneInfo, **values: object) -> str:
    """A template's first line is the subject."""
    tools = {"moment": partial(say_moment, zone=zone), "number": say_number}
    return _TEMPLATES.get_template(template).render(**tools, api=f"{settings.public_url.rstrip('/')}/api/v1", **values)


def about_event(template: str, settings: Settings, event: Row, **values: object) -> str:
    zone = ZoneInfo(event.timezone)
    what, when = f"{event.program_name} {say_kind(event.kind)}", say_span(event.start, event.end, zone)
    return render(template, settings, zone, event=event, what=what, when=when, **values)
