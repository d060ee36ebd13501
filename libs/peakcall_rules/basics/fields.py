"""The strict base model, and the value types that files and the API share."""

import re
from datetime import date, datetime
from decimal import Decimal
from difflib import get_close_matches
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator
from pydantic_core import PydanticCustomError

from peakcall_core.findings import quoted, storable
from peakcall_meterdata.ids import check_id
from peakcall_meterdata.limits import YEARS


def did_you_mean(word: str, choices: Any) -> str:
    """Return the last sentence of a message about a name that is not among `choices`."""
    choices = sorted(choices)
    if close := get_close_matches(word.lower(), choices, n=1, cutoff=0.5):
        return f"Did you mean {close[0]}?"
    return f"The choices are {', '.join(choices[:20])}." if choices else "There are none to choose from."


class Strict(BaseModel):
    """An immutable value in which an unknown key is an error."""

    model_config = ConfigDict(frozen=True, extra="forbid", coerce_numbers_to_str=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, data: Any) -> Any:
        if isinstance(data, dict):
            known = cls.__pydantic_fields__
            for key in data:
                if key not in known:
                    name = storable(key) if isinstance(key, str) else key
                    context = {"key": name, "shown": quoted(key), "hint": did_you_mean(str(key), known)}
                    raise PydanticCustomError("unknown_key", "unknown key {shown}. {hint}", context)
        return data


def refuse(message: str, *location: str | int) -> PydanticCustomError:
    """Return the error that a model's own check raises, pointing at one of the model's parts."""
    return PydanticCustomError("rule", "{message}", {"message": message, "location": location})


def parse_instant(value: object) -> datetime:
    example = "Write it like 2027-07-13T14:00:00-04:00."
    try:
        moment = value if isinstance(value, datetime) else datetime.fromisoformat(str(value).strip().upper())
    except ValueError:
        raise ValueError(f"{quoted(value)} is not an ISO 8601 time. {example}") from None
    if moment.utcoffset() is None:
        raise ValueError(f"{quoted(value)} has no UTC offset. {example}")
    _check_year(moment)
    return moment


def parse_date(value: object) -> date:
    if isinstance(value, date) and not isinstance(value, datetime):
        return _check_year(value)
    match = re.fullmatch(r"(\d{4})[-/.](\d{1,2})[-/.](\d{1,2})", str(value).strip())
    try:
        day = date(*map(int, match.groups())) if match else None
    except ValueError:
        day = None
    if day is None:
        raise ValueError(f"{quoted(value)} is not a date. Write it like 2027-07-13.")
    return _check_year(day)


def _check_year(day: date) -> date:
    if day.year not in YEARS:
        raise ValueError(f"the year {day.year} is outside {YEARS[0]} to {YEARS[-1]}.")
    return day


def _check_text(text: str) -> str:
    if not text.strip():
        raise ValueError("it is empty.")
    if re.search(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff\ufffe\uffff]", text):
        raise ValueError("it holds a line break or a control character.")
    return text


OneOrMore = BeforeValidator(lambda value: value if isinstance(value, list) else [value])
"""This validator lets a list of one be written as its one value."""
Id = Annotated[str, AfterValidator(check_id)]
Name = Annotated[str, Field(max_length=200), AfterValidator(_check_text)]
Remark = Annotated[str, Field(max_length=2000), AfterValidator(_check_text)]
Instant = Annotated[datetime, BeforeValidator(parse_instant)]
Day = Annotated[date, BeforeValidator(parse_date)]
Kilowatts = Annotated[float, Field(ge=0, le=1e8)]
Price = Annotated[Decimal, Field(ge=0, le=1_000_000, decimal_places=20)]


class Period(Strict):
    """A period of local dates, with both ends included."""

    start: Day
    end: Day

    @model_validator(mode="after")
    def _in_order(self) -> "Period":
        if self.end < self.start:
            raise refuse(f"the period ends on {self.end}, before it starts on {self.start}.", "end")
        return self

    def holds(self, day: date) -> bool:
        return self.start <= day <= self.end
