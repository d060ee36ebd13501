"""A site's application. Each program's form takes some of these fields, and each is a column of its workbook."""

from decimal import Decimal
from typing import Literal, Self

from pydantic import Field, model_validator

from peakcall_rules.basics.addresses import Email, Phone
from peakcall_rules.basics.fields import Day, Id, Kilowatts, Name, Strict, refuse
from peakcall_rules.enrollment.models import Technology

Fuel = Literal["natural_gas", "diesel", "propane", "oil", "gasoline", "biogas", "hydrogen", "solar", "wind", "hydro"]
_MAX_SITE_KW = 1_000_000


class Application(Strict):
    site: Id = Field(description="The id that its meter data has.")
    customer: Name = Field(description="The customer's name.")
    account_number: Name | None = Field(None, description="With the utility.")
    pod_id: Name | None = Field(None, description="Its point of delivery.")
    address: Name | None = Field(None, description="The service address.")
    state: Name | None = Field(None, description="Two letters, like CT.")
    utility: Name | None = Field(None, description="The utility that serves it.")
    email: Email | None = Field(None, description="The customer's.")
    phone: Phone | None = Field(None, description="The customer's.")
    customer_class: Literal["commercial", "residential"] = Field("commercial", description="Blank is commercial.")
    area: Name | None = Field(None, description="Its grid area, substation or capacity zone.")
    feeder: Name | None = Field(None, description="An event can be narrowed by it.")
    node: Name | None = Field(None, description="Its pricing node.")
    rate_class: Name | None = Field(None, description="An event can be narrowed by it.")
    load_serving_entity: Name | None = Field(None, description="Who supplies its energy.")
    sub_lap: Name | None = Field(None, description="Its sub-load aggregation point.")

    starts_on: Day | None = Field(None, description="Blank is as soon as the program allows.")
    vintage_year: int | None = Field(None, ge=1990, le=2100, description="Its contract's first year.")
    aggregation: int = Field(1, ge=1, le=10_000, description="Its contract's number. Blank is 1.")
    technology: Technology = Field("curtailment", description="Blank is curtailment.")
    baseline: Id | None = Field(None, description="Blank is the program's default.")
    pledged_kw: Kilowatts | None = Field(None, description="Its relief, apart from a generator's.")
    meter_minutes: int | None = Field(None, ge=1, le=100_000, description="How often its meter records.")
    data_source: Literal["site", "asset"] = Field("site", description="Where it is metered. Blank is site.")
    other_programs: list[Name] = Field([], max_length=20, description="Other programs and tariffs that it is in.")
    pays_efficiency_fund: bool | None = Field(None, description="Its account pays into the energy efficiency fund.")
    data_authorized: bool | None = Field(None, description="The customer has authorized the use of its meter data.")
    agreement_signed: bool | None = Field(None, description="The customer has signed the program's agreement.")
    payee: Literal["provider", "customer", "split"] | None = Field(None, description="Who is paid.")
    customer_percent: Decimal | None = Field(None, gt=0, lt=100, decimal_places=4, description="For a split.")

    generator_fuel: Fuel | None = Field(None, description="Blank if no generator gives relief.")
    generator_kw: Kilowatts | None = Field(None, description="The relief that it gives.")
    nameplate_kw: Kilowatts | None = Field(None, description="The generator's rating.")
    manufacturer: Name | None = Field(None, description="The generator's.")
    model_year: int | None = Field(None, ge=1900, le=2100, description="The generator's.")
    serial_number: Name | None = Field(None, description="The generator's.")
    engine: Literal["three_way_catalyst", "lean_burn", "other"] | None = Field(None, description="The generator's.")
    nox_lb_per_mwh: Decimal | None = Field(None, ge=0, le=1000, description="The generator's NOx.")
    nox_certified: bool | None = Field(None, description="A professional engineer has certified that figure.")
    permit: Literal["issued", "applied", "none"] | None = Field(None, description="Its state permit or registration.")

    floor_area_sqft: float | None = Field(None, gt=0, le=1e7, description="An estimate will do.")
    thermostats: int = Field(1, ge=1, le=100, description="How many. Blank is 1.")
    controls: Literal["cooling", "heating", "both"] | None = Field(None, description="What its thermostats control.")
    income: float | None = Field(None, ge=0, le=1e10, description="The household's, or its area's median, a year.")
    latitude: float | None = Field(None, ge=-90, le=90, description="In degrees.")

    @model_validator(mode="after")
    def _split_has_its_share(self) -> Self:
        if (self.payee == "split") != (self.customer_percent is not None):
            raise refuse("give it when the payee is split, and only then.", "customer_percent")
        return self

    @model_validator(mode="after")
    def _is_one_sites_worth(self) -> Self:
        if self.total_kw > _MAX_SITE_KW:
            raise refuse(
                f"a site gives at most {_MAX_SITE_KW:,} kW, with its generator. Is this in watts?", "pledged_kw"
            )
        return self

    @property
    def total_kw(self) -> float:
        return (self.pledged_kw or 0) + (self.generator_kw or 0)

    @property
    def has_generator(self) -> bool:
        details = (self.generator_fuel, self.generator_kw, self.nameplate_kw, self.engine, self.nox_lb_per_mwh)
        return any(details)
