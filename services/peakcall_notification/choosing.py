"""Narrow a program's enrollments down to those that a request may call, with the reasons."""

from collections import Counter
from datetime import date, timedelta

import sqlalchemy as sa

from peakcall_core.findings import Finding, some_of
from peakcall_notification.events.audience import STANDING, Audience, enrolled
from peakcall_notification.events.models import NewEvent
from peakcall_notification.tables import charges, events, sites
from peakcall_rules.basics.phrases import say_kind
from peakcall_rules.notice.kinds import EventEligibility, KindRules, Window
from peakcall_rules.notice.service_windows import ServiceWindow, dispatch_violations
from peakcall_rules.programs.program import Program
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.tables import is_automation
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.legacy.tables import credentials
from peakcall_runtime.problems import at_field


async def choose(tx: Transaction, program: Program, request: NewEvent) -> Audience:
    day = program.day_of(request.start)
    audience = Audience(day, await enrolled(tx, program.id, request.kind, day))
    if request.enrollments is not None:
        known, wanted = {each.id for each in audience.enrollments}, set(request.enrollments)
        audience = Audience(day, [each for each in audience.enrollments if each.id in wanted], narrowed=True)
        audience.violations += [
            at_field(["enrollments", i], f"{name} is not enrolled in {program.name} on {day}.", "not_enrolled")
            for i, name in enumerate(request.enrollments)
            if name not in known
        ]
    rules = program.on(day).kinds.get(request.kind)
    if rules:
        await _leave_out_unfit(tx, audience, rules, request, day)
    await _narrow_to_sites(tx, audience, request)
    _keep_to_contracts(audience, program, request)
    if rules and rules.low_charge:
        await _excuse_low_batteries(tx, audience, program, rules, request)
    elif request.excused_sites:
        audience.violations.append(at_field(["excused_sites"], f"{program.name} excuses no site for a low charge."))
    return audience


async def _leave_out_unfit(tx: Transaction, audience: Audience, rules: KindRules, request: NewEvent, day: date) -> None:
    if rules.window:
        windows = {
            each.id: Window(**each.call_window) if each.call_window else rules.window for each in audience.enrollments
        }
        named = set(windows.values()) if request.enrollments else set()
        audience.window = named.pop() if len(named) == 1 else rules.window
        why = "Their call window is another, so they need an event of their own."
        audience.leave_out({name for name, own in windows.items() if own != audience.window}, "other_call_window", why)
    if rules.reach != EventEligibility():
        automated = set(await tx.legacy.values(sa.select(credentials.c.participant).where(is_automation())))
        causes = {
            each.id: rules.reach.objections(
                each.residential, each.participant in automated, each.participating_since, day
            )
            for each in audience.enrollments
        }
        for cause in dict.fromkeys(own[0] for own in causes.values() if own):
            unfit = {name for name, own in causes.items() if cause in own}
            audience.leave_out(unfit, "not_eligible", f"A {say_kind(request.kind)} {cause}.")


def _keep_to_contracts(audience: Audience, program: Program, request: NewEvent) -> None:
    """One that is named must fit, and so must at least one of all. A discretionary request may be at any time."""
    misfits = {
        each.id: found
        for each in audience.enrollments
        if request.kind == "event" and (each.service_windows or each.min_run_minutes)
        if (
            found := list(
                dispatch_violations(
                    [ServiceWindow(**w) for w in each.service_windows],
                    each.min_run_minutes,
                    request.start,
                    request.end,
                    program.zone,
                )
            )
        )
    }
    if request.enrollments or len(misfits) == len(audience.enrollments):
        audience.violations += [
            Finding(each.code, f"{name}: {each.message}") for name, own in misfits.items() for each in own
        ]
    else:
        audience.leave_out(
            misfits,
            "outside_contract",
            "It is outside their service windows, or shorter than their minimum run time.",
        )


async def _narrow_to_sites(tx: Transaction, audience: Audience, request: NewEvent) -> None:
    target = request.target.model_dump(exclude_none=True) if request.target else {}
    conditions = [among(sites.c[name], values) for name, values in target.items()]
    if request.sites:
        conditions.append(among(sites.c.id, request.sites))
    if not conditions:
        return
    # One mistyped feeder among several would otherwise be relief that silently never comes.
    for name, values in [*target.items(), ("sites", request.sites or [])]:
        column = sites.c.id if name == "sites" else sites.c[name]
        known = set(await tx.legacy.values(sa.select(column).where(among(column, values)).distinct()))
        if unknown := [value for value in values if value not in known]:
            place = ["sites"] if name == "sites" else ["target", name]
            audience.violations.append(at_field(place, f"no site has {some_of(unknown)}.", "unknown_target"))
    audience.keep_sites(await audience.site_rows(tx, *conditions))
    audience.narrowed = True


async def _excuse_low_batteries(
    tx: Transaction, audience: Audience, program: Program, rules: KindRules, request: NewEvent
) -> None:
    limit, season = rules.low_charge, program.season_of(program.day_of(request.start))
    assert limit
    fresh = charges.c.at >= tx.now - timedelta(hours=limit.report_hours)
    low = {*await tx.legacy.values(sa.select(charges.c.id).where(fresh, charges.c.percent < limit.below_percent))}
    if not (low := low.union(request.excused_sites)) or season is None:
        return
    earlier = await tx.legacy.all(
        events.select().where(events.c.program == program.id, STANDING, events.c.id != request.id)
    )
    times = Counter(site for each in earlier if season.holds(program.day_of(each.start)) for site in each.excused_sites)
    batteries = {each.id for each in audience.enrollments if each.technology == "battery"}
    rows = await audience.site_rows(tx)
    excused = {
        row.site for row in rows if row.site in low and row.enrollment in batteries and times[row.site] < limit.times
    }
    if refused := [site for site in request.excused_sites if site not in excused]:
        cause = f"{some_of(refused)} is not a battery that is called, or has been excused {limit.times} times."
        audience.violations.append(at_field(["excused_sites"], cause))
    if excused:
        audience.excused = sorted(excused)
        audience.keep_sites([row for row in rows if row.site not in excused])
        message = f"Not called: {some_of(audience.excused)}. Their charge is below {limit.below_percent:g}%."
        audience.warnings.append(Finding("low_charge", message))
