"""A program's own templates. They are Jinja, cut down to values and `if`, so that none can loop or reach anything."""

from dataclasses import replace
from datetime import UTC, datetime
from functools import cache, lru_cache
from importlib.resources import files
from typing import Literal

from jinja2 import Environment, StrictUndefined, Template, TemplateSyntaxError, nodes

from peakcall_core.findings import quoted
from peakcall_notification.notices.wording import Addressee, EventSummary, Purpose, template_values
from peakcall_rules.basics.fields import did_you_mean

TemplateChannel = Literal["email", "sms", "voice"]
MAX_TEMPLATE_LENGTH = 4000

_JINJA = Environment(undefined=StrictUndefined, trim_blocks=True, autoescape=False)
_ALLOWED_NODES = (
    *(nodes.Output, nodes.TemplateData, nodes.Name, nodes.Const, nodes.If, nodes.CondExpr),
    *(nodes.Compare, nodes.Operand, nodes.And, nodes.Or, nodes.Not),
)
_FILTERS = ("upper", "lower", "capitalize")

# A template is tried in each of these situations before it is accepted.
_START, _END = (datetime(2027, 7, 13, hour, tzinfo=UTC) for hour in (18, 22))
_DISPATCH = EventSummary("e", 1, "P", "UTC", "event", "scheduled", "called", _START, _END, _START, _START, None)
_SAMPLE_ADDRESSEE = Addressee("A", "B", 1, ["a"], None, "https://example.com/answer", "1000")
_SITUATIONS: dict[str, tuple[EventSummary, Purpose]] = {
    "a dispatch": (_DISPATCH, "notice"),
    "an advisory": (replace(_DISPATCH, status="advisory"), "notice"),
    "a cancellation": (replace(_DISPATCH, status="cancelled", change="cancelled"), "notice"),
    "a lapsed advisory": (replace(_DISPATCH, status="lapsed", change="lapsed"), "notice"),
    "an early end": (replace(_DISPATCH, change="ended"), "notice"),
    "a communication test": (replace(_DISPATCH, kind="communication_test"), "notice"),
    "the stop": (_DISPATCH, "stop"),
}
VALUE_NAMES = sorted(template_values(_DISPATCH, "", "notice", "email", _SAMPLE_ADDRESSEE))


@cache
def built_in_template(channel: str) -> str:
    return (files("peakcall_notification") / "templates" / f"{channel}.txt").read_text()


@lru_cache(100)
def _compiled(source: str) -> Template:
    return _JINJA.from_string(source)


def fill_template(source: str, values: dict[str, str]) -> str:
    return _compiled(source).render(values).strip()


def check_template(source: str, channel: TemplateChannel) -> None:
    """Raise ValueError for a template that cannot run, or whose notices would mislead."""
    if not source.replace("\r", "").replace("\n", "").replace("\t", "").replace("\xa0", "").isprintable():
        raise ValueError("it holds a control character.")
    try:
        for node in _JINJA.parse(source).find_all(nodes.Node):
            _check_node(node)
        _compiled(source)
    except TemplateSyntaxError as error:
        raise ValueError(f"line {error.lineno}: {error.message}") from None
    except (RecursionError, SyntaxError):
        raise ValueError("it is nested too deeply.") from None
    _check_meaning(source, channel)


def _check_meaning(source: str, channel: TemplateChannel) -> None:
    dispatch_gist = None
    for name, (event, purpose) in _SITUATIONS.items():
        values = template_values(event, "U", purpose, channel, _SAMPLE_ADDRESSEE)
        text = fill_template(source, values)
        if values["how_to_answer"] not in text:
            raise ValueError(f"{name} would not say how to answer. Add {{{{ how_to_answer }}}}.")
        if channel == "email" and values["how_to_answer"] not in text.partition("\n")[2]:
            raise ValueError("the first line is the subject. Put {{ how_to_answer }} on a later one.")
        if event.kind != "communication_test" and not any(values[each] in text for each in ("when", "end")):
            raise ValueError(f"{name} would not say when it is. Add {{{{ when }}}}.")
        gist = "".join(text.replace(values["how_to_answer"], "").split())
        if gist == dispatch_gist:
            raise ValueError(f"{name} would read like a dispatch. Add {{{{ instruction }}}}.")
        # The first situation is the dispatch.
        dispatch_gist = dispatch_gist or gist


def _check_node(node: nodes.Node) -> None:
    place = f"line {node.lineno}: " if node.lineno else ""
    if isinstance(node, nodes.Name) and node.name not in VALUE_NAMES:
        raise ValueError(f"{place}there is no value {quoted(node.name)}. {did_you_mean(node.name, VALUE_NAMES)}")
    is_filter = isinstance(node, nodes.Filter) and node.name in _FILTERS and not (node.args or node.kwargs)
    if isinstance(node, nodes.Const) and not (isinstance(node.value, str) and node.value.isprintable()):
        raise ValueError(f"{place}every value is text. Write {quoted(node.value)} as plain text, in quotes.")
    is_other_comparison = isinstance(node, nodes.Operand) and node.op not in ("eq", "ne")
    if is_other_comparison or not (is_filter or isinstance(node, _ALLOWED_NODES)):
        raise ValueError(f"{place}a template has only values, if, == and !=, and the filters {', '.join(_FILTERS)}.")
