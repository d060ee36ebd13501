"""A program's own templates. They are Jinja, cut down to values and `if`, so that none can loop or reach anything."""

from dataclasses import replace
from datetime import UTC, datetime
from functools import cache, lru_cache
from importlib.resources import files
from typing import Literal

from jinja2 import Environment, StrictUndefined, Template, TemplateSyntaxError, nodes

from peakcall_core.findings import quoted
from peakcall_notification.notices.wording import Addressee, Occasion, Purpose, words
from peakcall_rules.basics.fields import did_you_mean

Worded = Literal["email", "sms", "voice"]
MAX_TEMPLATE_LENGTH = 4000

_JINJA = Environment(undefined=StrictUndefined, trim_blocks=True, autoescape=False)
_ALLOWED = (
    *(nodes.Output, nodes.TemplateData, nodes.Name, nodes.Const, nodes.If, nodes.CondExpr),
    *(nodes.Compare, nodes.Operand, nodes.And, nodes.Or, nodes.Not),
)
_FILTERS = ("upper", "lower", "capitalize")

_START, _END = (datetime(2027, 7, 13, hour, tzinfo=UTC) for hour in (18, 22))
_DISPATCH = Occasion("e", 1, "P", "UTC", "event", "scheduled", "called", _START, _END, _START, _START, None)
_SOMEONE = Addressee("A", "B", 1, ["a"], None, "https://example.com/answer", "1000")
_SITUATIONS: dict[str, tuple[Occasion, Purpose]] = {
    "a dispatch": (_DISPATCH, "notice"),
    "an advisory": (replace(_DISPATCH, status="advisory"), "notice"),
    "a cancellation": (replace(_DISPATCH, status="cancelled", change="cancelled"), "notice"),
    "a lapsed advisory": (replace(_DISPATCH, status="lapsed", change="lapsed"), "notice"),
    "an early end": (replace(_DISPATCH, change="ended"), "notice"),
    "a communication test": (replace(_DISPATCH, kind="communication_test"), "notice"),
    "the stop": (_DISPATCH, "stop"),
}
VALUES = sorted(words(_DISPATCH, "", "notice", "email", _SOMEONE))


@cache
def built_in(channel: Worded) -> str:
    return (files("peakcall_notification") / "templates" / f"{channel}.txt").read_text()


@lru_cache(100)
def _compiled(source: str) -> Template:
    return _JINJA.from_string(source)


def fill(source: str, values: dict[str, str]) -> str:
    return _compiled(source).render(values).strip()


def check_template(source: str, channel: Worded) -> None:
    """Raises ValueError for one that cannot run, or whose notices would mislead."""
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
    dispatch = None
    for name, (event, purpose) in _SITUATIONS.items():
        values = words(event, "U", purpose, channel, _SOMEONE)
        text = fill(source, values)
        if values["how_to_answer"] not in text:
            raise ValueError(f"{name} would not say how to answer. Add {{{{ how_to_answer }}}}.")
        if channel == "email" and values["how_to_answer"] not in text.partition("\n")[2]:
            raise ValueError("the first line is the subject. Put {{ how_to_answer }} on a later one.")
        if event.kind != "communication_test" and not any(values[each] in text for each in ("when", "end")):
            raise ValueError(f"{name} would not say when it is. Add {{{{ when }}}}.")
        gist = "".join(text.replace(values["how_to_answer"], "").split())
        if gist == dispatch:
            raise ValueError(f"{name} would read like a dispatch. Add {{{{ instruction }}}}.")
        dispatch = dispatch or gist


def _check_node(node: nodes.Node) -> None:
    place = f"line {node.lineno}: " if node.lineno else ""
    if isinstance(node, nodes.Name) and node.name not in VALUES:
        raise ValueError(f"{place}there is no value {quoted(node.name)}. {did_you_mean(node.name, VALUES)}")
    is_filter = isinstance(node, nodes.Filter) and node.name in _FILTERS and not (node.args or node.kwargs)
    if isinstance(node, nodes.Const) and not (isinstance(node.value, str) and node.value.isprintable()):
        raise ValueError(f"{place}every value is text. Write {quoted(node.value)} as plain text, in quotes.")
    if not (is_filter or isinstance(node, _ALLOWED)) or (
        isinstance(node, nodes.Operand) and node.op not in ("eq", "ne")
    ):
        raise ValueError(f"{place}a template has only values, if, == and !=, and the filters {', '.join(_FILTERS)}.")
