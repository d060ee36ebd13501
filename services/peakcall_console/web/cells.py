"""The API's values as people read them. `Markup.format` escapes what it is given."""

from collections.abc import Iterable
from datetime import date, datetime
from decimal import Decimal
from zoneinfo import ZoneInfo

from markupsafe import Markup, escape

from peakcall_console.web.api import Item, url
from peakcall_rules.basics.phrases import say_money, say_number, say_time

NONE = Markup('<span class="quiet">–</span>')
_TONES = {
    "good": "accepted approved agreed final met sent delivered acknowledged awarded paid measured called agrees "
    "online valid",
    "bad": "overdue rejected failed late not_delivered disputed missing_data no_baseline silent refused differs",
    "warn": "advisory pending declined submitted returned waiting proposed offered due closed processing queued",
    "live": "active scheduled open issued",
}
_TONE_OF = {word: tone for tone, words in _TONES.items() for word in words.split()}
_SPELLED = {"openadr": "OpenADR", "sms": "SMS", "email": "e-mail", "api": "API", "ven": "VEN", "kw": "kW", "kwh": "kWh"}
_SPELLED |= {"id": "ID", "pod": "POD", "lap": "LAP", "nox": "NOx", "mwh": "MWh", "iso": "ISO", "w9": "W-9"}


def words(code: object) -> str:
    return " ".join(_SPELLED.get(each, each) for each in str(code).split("_"))


def title(code: object) -> str:
    text = words(code)
    return text if text.startswith("kW") else text[:1].upper() + text[1:]


def state(code: str) -> Markup:
    return Markup('<span class="state {}">{}</span>').format(_TONE_OF.get(code, "plain"), title(code))


def link(text: object, template: str, *ids: object, **query: object) -> Markup:
    return Markup('<a href="{}">{}</a>').format(url(template, *ids, **query), text)


def named(name: str | None, folder: str) -> Markup:
    """An id, as a link to its page."""
    return link(name, f"/{folder}/{{}}", name) if name else NONE


def button(text: str, address: str, style: str = "") -> Markup:
    return Markup('<a class="button {}" href="{}">{}</a>').format(style, address, text)


def download(text: str, template: str, *ids: object, **query: object) -> Markup:
    return button(text, "/download" + url(template, *ids, **query))


def joined(parts: Iterable[object], between: str = ", ") -> Markup:
    return Markup(between).join(escape(each) for each in parts if each) or NONE


def below(first: object, second: object) -> Markup:
    return Markup('{}<span class="below">{}</span>').format(first, second) if second else Markup("{}").format(first)


def money(amount: str | None) -> str:
    return NONE if amount is None else say_money(Decimal(amount)).replace("-", "−")


def number(value: float | str | None, places: int = 1) -> str:
    return NONE if value is None else say_number(float(value), places).replace("-", "−")


def tenths(value: float | None) -> str:
    """For a column, whose points should line up."""
    return NONE if value is None else f"{round(value, 1) + 0.0:,.1f}".replace("-", "−")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def day(value: str | date | None) -> str:
    own = date.fromisoformat(value) if isinstance(value, str) else value
    return Markup('<time datetime="{}">{} {}, {}</time>').format(own, f"{own:%b}", own.day, own.year) if own else NONE


def period(value: Item) -> str:
    first, last = (date.fromisoformat(value[name]) for name in ("start", "end"))
    return Markup("<time>{} – {}</time>").format(
        f"{first:%b} {first.day}" + f", {first.year}" * (first.year != last.year), day(last)
    )


def instant(value: str | datetime) -> datetime:
    return datetime.fromisoformat(value) if isinstance(value, str) else value


def _dated(local: datetime) -> str:
    return f"{local:%a %b} {local.day}, {local.year}"


def moment(value: str | datetime | None, zone: ZoneInfo, *, seconds: bool = False, is_near: bool = False) -> Markup:
    """One that is near needs no year."""
    if value is None:
        return NONE
    local = instant(value).astimezone(zone)
    dated = _dated(local).rpartition(",")[0] if is_near else _dated(local)
    clock = say_time(local if seconds else local.replace(second=0), zone)
    return Markup("<time>{},</time> <time>{}</time>").format(dated, clock)


def span(item: Item, zone: ZoneInfo) -> Markup:
    start, end = (instant(item[name]).astimezone(zone) for name in ("start", "end"))
    first, last = say_time(start, zone), say_time(end, zone)
    if (start.date(), start.tzname()) == (end.date(), end.tzname()):
        first = first.rpartition(" ")[0]
    elif start.date() != end.date():
        last = f"{end:%a %b} {end.day}, {last}"
    return Markup("<time>{},</time> <time>{} – {}</time>").format(_dated(start), first, last)


def countdown(value: str | datetime, now: datetime) -> Markup:
    """The page's script keeps it running."""
    seconds = int((instant(value) - now).total_seconds())
    days, hours, minutes = abs(seconds) // 86400, abs(seconds) // 3600 % 24, abs(seconds) // 60 % 60
    left = (
        f"{days} d {hours} h"
        if days
        else f"{hours} h {minutes:02} min"
        if hours
        else f"{minutes} min {abs(seconds) % 60:02} s"
    )
    text = f"in {left}" if seconds >= 0 else f"{left} ago"
    return Markup('<span class="countdown" data-until="{}">{}</span>').format(instant(value).isoformat(), text)
