"""What a program file says about joining and leaving."""

from decimal import Decimal
from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from peakcall_rules.basics.calendars import MonthDay
from peakcall_rules.basics.fields import Id, Kilowatts, Name, Price, Strict, did_you_mean
from peakcall_rules.basics.holidays import HolidayCalendar
from peakcall_rules.enrollment.application import Application, Fuel
from peakcall_rules.enrollment.models import Technology


def _form_field(name: str) -> str:
    if name not in Application.model_fields:
        raise ValueError(f"an application has no {name}. {did_you_mean(name, Application.model_fields)}")
    return name


_Fields = list[Annotated[str, AfterValidator(_form_field)]]


class Company(Strict):
    """What a participant must give to qualify for the program, which it does before its sites apply."""

    forms: list[Id] = Field([])
    forms_by_payment: dict[Id, list[Id]] = Field({})
    utilities: list[Name] = Field([])
    """A participant qualifies with each of these utilities separately. An empty list means the program's own."""


class Generators(Strict):
    barred_fuels: list[Fuel] = Field([])
    needs_details: bool = False
    needs_permit: bool = False
    max_nox_lb_per_mwh: Decimal | None = None
    """With a limit, a generator must be certified to it, or be one of the two allowed kinds of natural gas engine."""
    lean_burn_from_year: int = 2000


class Shutdowns(Strict):
    notice_days: int = Field(ge=0, le=365)
    most_in_season: int = Field(ge=0)
    days_before_season: int = Field(60, ge=0, le=365)
    """A shutdown this close to a season counts toward it, since the season's first baselines reach back so far."""


class Admission(Strict):
    closes: MonthDay | None = None
    """This is the last day before each season to apply, or to change a pledge or a baseline."""
    late: Literal["refused", "allowed"] = "refused"
    corrections_business_days: int | None = Field(None, ge=0, le=100)
    """Corrections close this many business days before the season."""
    business_holidays: HolidayCalendar = "us-federal"
    paperwork: list[Id] = Field([])
    """These papers must be on file for an enrollment that staff make directly, with no applications."""
    excludes_programs: list[Id] = Field([])
    """A site in one of these cannot join this program for the same dates, nor the other way around."""
    excludes_others: list[Id] = Field([])
    """These programs and tariffs outside peakcall bar a site whose application declares one."""
    exclusive: bool = False
    """The sites of an exclusive program may be in no other program at all."""
    joins: Literal["own", "pool", "contract", "assets"] = "own"
    """An approved site gets its own enrollment; joins its participant's one; joins a contract's; or may be bid."""
    rolls_over: bool = False
    company: Company | None = None
    required: _Fields = Field([])
    optional: _Fields = Field([])
    """The optional and the required fields together are the columns of the application's template."""
    affirmed: _Fields = Field([])
    """An application must answer yes to these fields."""
    alike: _Fields = Field([])
    """These fields must be the same for all of an enrollment's sites."""
    metered_apart: list[Technology] = Field([])
    """These technologies have meters of their own, so they may share an account with another site."""
    states: list[str] = Field([])
    min_site_kw: Kilowatts = 0
    max_meter_minutes: int | None = None
    commercial_curtailment_needs_site_data: bool = False
    generators: Generators = Generators()
    shutdowns: Shutdowns | None = None
    metering_refund_per_meter: Price | None = None


class ContractRules(Strict):
    exit_by: MonthDay
    """An exit must be declared by this date, before the first season that it gives up."""
    exit_fee_share: Decimal = Field(ge=0, le=10)
    exit_fee_due: MonthDay
    default_fee_business_days: int = Field(5, ge=0, le=100)
    """If a contract is canceled over an unpaid fee, the cancellation fee is due in this many business days."""
    cancellation_fee_days: int = Field(30, ge=0, le=365)
