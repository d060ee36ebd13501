"""Times, lengths and money as an operator reads them."""

from collections.abc import Mapping
from datetime import datetime, timedelta
from decimal import Decimal
from typing import Any
from zoneinfo import ZoneInfo


def say_clock(minutes: int) -> str:
    hour, minute = divmod(minutes % 1440, 60)
    if (hour, minute) == (0, 0):
        return "midnight"
    return f"{(hour - 1) % 12 + 1}:{minute:02} {'AM' if hour < 12 else 'PM'}"


def say_time(moment: datetime, zone: ZoneInfo) -> str:
    local = moment.astimezone(zone)
    seconds = f":{local.second:02}" if local.second else ""
    return f"{(local.hour - 1) % 12 + 1}:{local.minute:02}{seconds} {'AM' if local.hour < 12 else 'PM'} {local:%Z}"


def say_moment(moment: datetime, zone: ZoneInfo) -> str:
    local = moment.astimezone(zone)
    return f"{local:%a %b} {local.day}, {say_time(moment, zone)}"


def say_span(start: datetime, end: datetime, zone: ZoneInfo) -> str:
    same_day = start.astimezone(zone).date() == end.astimezone(zone).date()
    return f"{say_moment(start, zone)} to {(say_time if same_day else say_moment)(end, zone)}"


def say_length(length: timedelta) -> str:
    minutes, seconds = divmod(int(length.total_seconds()), 60)
    parts = zip((*divmod(minutes, 60), seconds), ("h", "min", "s"), strict=True)
    return " ".join(f"{count} {unit}" for count, unit in parts if count) or "0 min"


def say_number(value: float | Decimal, places: int = 6) -> str:
    text = f"{value:,.{places}f}"
    text = text.rstrip("0").rstrip(".") if places else text
    return "0" if text == "-0" else text


def say_money(amount: Decimal) -> str:
    """Write dollars with at least cents, and with as many more places as a rate has."""
    places = max(2, -int(amount.normalize().as_tuple().exponent))
    return f"{'-' if amount < 0 else ''}${abs(amount):,.{places}f}"


def say_kind(kind: str) -> str:
    names = {"discretionary": "discretionary request", "real_time": "real-time dispatch"}
    return names.get(kind, kind.replace("_", " "))


def say_stratum(result: Mapping[str, Any]) -> str:
    scaled = f"{say_number(result['mean_kw'], 4)} kW, the mean of {result['sampled']:,}, × {result['homes']:,} homes"
    return f"{scaled}; interval {result['low_kw']:,.1f} to {result['high_kw']:,.1f}"
