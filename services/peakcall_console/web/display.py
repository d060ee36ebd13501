"""The API's values as people read them. `Markup.format` escapes what it is given."""

from collections.abc import Iterable
from datetime import date, datetime
from decimal import Decimal
from zoneinfo import ZoneInfo

from markupsafe import Markup, escape

from peakcall_console.web.api import route_url, url
from peakcall_contracts.api.base import Route
from peakcall_contracts.api.replies import Period
from peakcall_rules.basics.phrases import say_money, say_number, say_time

DASH = Markup('<span class="quiet">–</span>')
"""What is shown in the place of a value that is absent."""

_STATES_BY_TONE = {
    "good": "accepted approved agreed final met sent delivered acknowledged awarded paid measured called agrees "
    "online valid ok working reachable finished done",
    "bad": "overdue rejected failed late not_delivered disputed missing_data no_baseline silent refused differs "
    "in_doubt problem failing stopped unreachable",
    "warn": "advisory pending declined submitted returned waiting proposed offered due closed processing queued "
    "unknown warning impaired",
    "live": "active scheduled open issued running",
}
_TONES = {state: tone for tone, states in _STATES_BY_TONE.items() for state in states.split()}
_SPELLINGS = {
    "api": "API",
    "email": "e-mail",
    "id": "ID",
    "iso": "ISO",
    "kw": "kW",
    "kwh": "kWh",
    "lap": "LAP",
    "mwh": "MWh",
    "nox": "NOx",
    "ok": "OK",
    "openadr": "OpenADR",
    "pod": "POD",
    "sms": "SMS",
    "tls": "TLS",
    "url": "URL",
    "ven": "VEN",
    "w9": "W-9",
}


def words(code: str) -> str:
    """Turns a code such as `pledged_kw` into `pledged kW`."""
    return " ".join(_SPELLINGS.get(word, word) for word in code.split("_"))


def title(code: str) -> str:
    """Turns a code such as `pledged_kw` into `Pledged kW`."""
    text = words(code)
    return text if text.startswith("kW") else text[:1].upper() + text[1:]


def badge(state: str) -> Markup:
    """Shows a status in the color of its tone."""
    return Markup('<span class="state {}">{}</span>').format(_TONES.get(state, "plain"), title(state))


def code(text: str) -> Markup:
    return Markup("<code>{}</code>").format(text)


def link(text: object, template: str, /, *ids: object, **query: object) -> Markup:
    return Markup('<a href="{}">{}</a>').format(url(template, *ids, **query), text)


def id_link(id: str | None, collection: str) -> Markup:
    """Shows an id as a link to its page, `/{collection}/{id}`."""
    return link(id, f"/{collection}/{{}}", id) if id else DASH


def button(text: str, address: str, style: str = "") -> Markup:
    return Markup('<a class="button {}" href="{}">{}</a>').format(style, address, text)


def download(text: str, route: Route[object], /, *ids: object, **query: object) -> Markup:
    return button(text, "/download" + route_url(route, *ids, **query))


def joined(parts: Iterable[object], separator: str = ", ") -> Markup:
    """Joins the parts that are not empty. The separator is HTML, and is not escaped."""
    return Markup(separator).join(escape(part) for part in parts if part) or DASH


def two_lines(first: object, second: object) -> Markup:
    """Shows `second`, unless it is empty, in small type below `first`."""
    return Markup('{}<span class="below">{}</span>').format(first, second) if second else Markup("{}").format(first)


def money(amount: str | Decimal | None) -> str:
    return DASH if amount is None else say_money(Decimal(amount)).replace("-", "−")


def number(value: float | str | None, places: int = 1) -> str:
    return DASH if value is None else say_number(float(value), places).replace("-", "−")


def tenths(value: float | None) -> str:
    """Always shows one decimal place, so that the points in a column line up."""
    # Adding zero turns a negative zero into a positive one.
    return DASH if value is None else f"{round(value, 1) + 0.0:,.1f}".replace("-", "−")


def counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def day(value: date | None) -> Markup:
    if value is None:
        return DASH
    return Markup('<time datetime="{}">{} {}, {}</time>').format(value, f"{value:%b}", value.day, value.year)


def period(value: Period) -> Markup:
    first = f"{value.start:%b} {value.start.day}"
    if value.start.year != value.end.year:
        first += f", {value.start.year}"
    return Markup("<time>{} – {}</time>").format(first, day(value.end))


def _day_of(local: datetime, *, year: bool = True) -> str:
    text = f"{local:%a %b} {local.day}"
    return f"{text}, {local.year}" if year else text


def moment(value: datetime | None, zone: ZoneInfo, *, seconds: bool = False, year: bool = True) -> Markup:
    if value is None:
        return DASH
    local = value.astimezone(zone)
    clock = say_time(local if seconds else local.replace(second=0), zone)
    return Markup("<time>{},</time> <time>{}</time>").format(_day_of(local, year=year), clock)


def span(start: datetime, end: datetime, zone: ZoneInfo) -> Markup:
    """Shows a stretch of time, and names its day and its zone only once where both ends share them."""
    start, end = start.astimezone(zone), end.astimezone(zone)
    first, last = say_time(start, zone), say_time(end, zone)
    if start.date() != end.date():
        last = f"{_day_of(end, year=False)}, {last}"
    elif start.tzname() == end.tzname():
        first = first.rpartition(" ")[0]
    return Markup("<time>{},</time> <time>{} – {}</time>").format(_day_of(start), first, last)


def _duration(seconds: int) -> str:
    days, hours, minutes = seconds // 86400, seconds // 3600 % 24, seconds // 60 % 60
    if days:
        return f"{days} d {hours} h"
    if hours:
        return f"{hours} h {minutes:02} min"
    return f"{minutes} min {seconds % 60:02} s"


def countdown(until: datetime, now: datetime) -> Markup:
    """Shows the time until an instant, or since it. `console.js` keeps the text running."""
    seconds = int((until - now).total_seconds())
    text = f"in {_duration(seconds)}" if seconds >= 0 else f"{_duration(-seconds)} ago"
    return Markup('<span class="countdown" data-until="{}">{}</span>').format(until.isoformat(), text)
