"""The reasons against an application that can be seen from its form alone."""

import re
from collections.abc import Iterator
from datetime import date
from itertools import combinations

from peakcall_rules.admission.deadlines import closing_day, open_season
from peakcall_rules.admission.requirements import say_no_baseline
from peakcall_rules.basics.fields import Period
from peakcall_rules.basics.phrases import say_number
from peakcall_rules.basics.reasons import Reason, as_key
from peakcall_rules.enrollment.application import Application
from peakcall_rules.enrollment.terms import Admission, Generators
from peakcall_rules.programs.program import Program

_MAX_YEARS_AHEAD = 2
_GENERATOR_DETAILS = ("generator_fuel", "generator_kw", "nameplate_kw", "manufacturer", "model_year", "serial_number")


def application_reasons(program: Program, form: Application, season: Period, applied_on: date) -> Iterator[Reason]:
    admission = program.on(season.start).admission
    yield from _lateness_reasons(program, season, applied_on)
    if form.starts_on and form.starts_on.year > applied_on.year + _MAX_YEARS_AHEAD:
        yield Reason("starts_on", "too_early", f"it is more than {_MAX_YEARS_AHEAD} years ahead. Check its year.")
    for name in admission.required:
        if getattr(form, name) is None:
            yield Reason(name, "field_missing", f"{program.name} needs it.")
    for name in admission.affirmed:
        if not getattr(form, name):
            yield Reason(name, "not_affirmed", f"it must be yes. {Application.model_fields[name].description}")
    if form.state and admission.states and form.state.upper() not in admission.states:
        hint = "" if len(form.state) == 2 else " Give the state's two letters."
        cause = f"{program.name} is for accounts in {', '.join(admission.states)}.{hint}"
        yield Reason("state", "outside_territory", cause)
    utilities = admission.company.utilities if admission.company else []
    if form.utility and utilities and as_key(form.utility) not in map(as_key, utilities):
        yield Reason("utility", "outside_territory", f"it must be {' or '.join(utilities)}.")
    min_kw = max(admission.min_site_kw, 0.001)
    if form.pledged_kw is not None and form.total_kw < min_kw:
        yield Reason("pledged_kw", "too_small", f"a site must give at least {min_kw:g} kW.")
    if program.on(season.start).thermostats and not (form.email or form.phone):
        yield Reason("email", "field_missing", "a home is told of each event, so it needs this or a phone.")
    if form.customer_percent and form.customer_percent < 1:
        cause = f"this is {form.customer_percent}%. For {say_number(form.customer_percent * 100)}%, give that number."
        yield Reason("customer_percent", "small_share", cause, refuses=False)
    yield from _metering_reasons(admission, form)
    yield from _other_program_reasons(program, admission, form)
    yield from _baseline_reasons(program, form, season)
    if form.has_generator:
        yield from _generator_reasons(admission.generators, form)


def _lateness_reasons(program: Program, season: Period, applied_on: date) -> Iterator[Reason]:
    if (closed := closing_day(program, season)) and applied_on > closed:
        cause = f"enrollment for the season that starts on {season.start} closed on {closed}."
        if program.on(season.start).admission.late == "allowed":
            yield Reason(
                "starts_on", "late_enrollment", f"{cause} Events before it joins count as zero.", refuses=False
            )
        else:
            yield Reason(
                "starts_on", "enrollment_closed", f"{cause} It can start on {open_season(program, applied_on).start}."
            )


def _metering_reasons(admission: Admission, form: Application) -> Iterator[Reason]:
    if (max_minutes := admission.max_meter_minutes) and (form.meter_minutes or 0) > max_minutes:
        yield Reason("meter_minutes", "metering", f"its meter must record every {max_minutes} minutes or less.")
    curtails = form.customer_class == "commercial" and form.technology == "curtailment" and bool(form.pledged_kw)
    if admission.commercial_curtailment_needs_site_data and curtails and form.data_source != "site":
        yield Reason("data_source", "metering", "commercial curtailment must be metered at the site.")


def _other_program_reasons(program: Program, admission: Admission, form: Application) -> Iterator[Reason]:
    barred = {as_key(name) for name in (*admission.excludes_others, *admission.excludes_programs)}
    for name in form.other_programs:
        if as_key(name) in ("none", "no", "na", ""):
            continue
        if admission.exclusive or barred & _word_run_keys(name):
            yield Reason("other_programs", "excluded_program", f"a site in {name} cannot join {program.name}.")
        elif barred:
            cause = f"check that {name} is none of {', '.join(admission.excludes_others)}."
            yield Reason("other_programs", "other_program", cause, refuses=False)


def _word_run_keys(name: str) -> set[str]:
    """Return the comparison key of every run of consecutive words in `name`."""
    words = re.findall(r"[^\W_]+", name.casefold())
    return {"".join(words[first:last]) for first, last in combinations(range(len(words) + 1), 2)}


def _baseline_reasons(program: Program, form: Application, season: Period) -> Iterator[Reason]:
    terms = program.on(season.start)
    name = form.baseline or terms.baseline_by_technology.get(form.technology) or terms.default_baseline or ""
    if (method := terms.baselines.get(name)) is None:
        yield Reason("baseline", "unknown_baseline", say_no_baseline(program, terms, name, form.technology))
    elif form.has_generator and not method.for_generators:
        yield Reason("baseline", "baseline_not_allowed", f"{name} is not for a site with a generator.")


def _generator_reasons(rules: Generators, form: Application) -> Iterator[Reason]:
    needed: tuple[str, ...] = ()
    if rules.needs_details:
        needed = _GENERATOR_DETAILS
    elif rules.barred_fuels:
        needed = ("generator_fuel",)
    for name in needed:
        if not getattr(form, name):
            yield Reason(name, "field_missing", "a generator needs it.")
    if form.generator_fuel in rules.barred_fuels:
        yield Reason("generator_fuel", "fuel_barred", f"{str(form.generator_fuel).replace('_', ' ')} is not allowed.")
        return
    if form.nameplate_kw and (form.generator_kw or 0) > form.nameplate_kw:
        yield Reason("generator_kw", "above_nameplate", f"it is above the nameplate's {form.nameplate_kw:g} kW.")
    if rules.max_nox_lb_per_mwh is not None and not _meets_emission_rules(rules, form):
        cause = (
            f"a generator must burn natural gas with a three-way catalyst, or lean from model year "
            f"{rules.lean_burn_from_year}; or be certified at {rules.max_nox_lb_per_mwh} lb/MWh of NOx or less."
        )
        yield Reason("nox_lb_per_mwh", "emissions", cause)
    if rules.needs_permit and form.permit == "applied":
        yield Reason("permit", "permit_pending", "the site takes no part until the permit is issued.", refuses=False)
    elif rules.needs_permit and form.permit != "issued":
        yield Reason(
            "permit", "permit_missing", "a generator needs a state permit or registration, or to have applied."
        )


def _meets_emission_rules(rules: Generators, form: Application) -> bool:
    is_new_lean = form.engine == "lean_burn" and (form.model_year or 0) >= rules.lean_burn_from_year
    if form.generator_fuel == "natural_gas" and (form.engine == "three_way_catalyst" or is_new_lean):
        return True
    limit = rules.max_nox_lb_per_mwh or 0
    return bool(form.nox_certified) and form.nox_lb_per_mwh is not None and form.nox_lb_per_mwh <= limit
