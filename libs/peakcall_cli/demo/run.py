"""Runs the demo on a sandbox of its own, through the public API alone."""

import os
import signal
import sys
import tempfile
import time
import webbrowser
from collections.abc import Callable
from contextlib import ExitStack
from datetime import UTC, date, datetime, timedelta
from pathlib import Path

from peakcall_cli.demo.enrollment.applications import enroll_by_applications
from peakcall_cli.demo.enrollment.competition import enroll_by_competition
from peakcall_cli.demo.enrollment.homes import enroll_by_sample
from peakcall_cli.demo.enrollment.proposals import enroll_by_proposals
from peakcall_cli.demo.enrollment.wholesale import enroll_by_capacity_test
from peakcall_cli.demo.event_day import EventDay
from peakcall_cli.demo.history import add_history, add_users
from peakcall_cli.demo.narration import say, step
from peakcall_cli.demo.scenario import Scenario
from peakcall_cli.demo.vens import VenFleet
from peakcall_cli.stack.launch import LaunchedStack, plain_environment
from peakcall_cli.views import out
from peakcall_core.findings import InputError
from peakcall_rules.basics.calendars import ONE_DAY, at_clock
from peakcall_rules.basics.fields import Period
from peakcall_rules.basics.phrases import say_moment
from peakcall_rules.notice.check import Span, check_notice
from peakcall_rules.programs.catalog import Catalog
from peakcall_rules.programs.program import Program, Terms


def run_demo(programs: Catalog, program_id: str, stay: bool) -> None:
    program = programs[program_id]
    if program.dated_terms[-1][1].payment is None:
        raise InputError(f"{program.name} has notice rules only, and so no statement to play toward.")
    season, event = _choose_event(program)
    first_day = (season.start if program.at(event.start).season else event.start.date()) - 120 * ONE_DAY
    clock_start = at_clock(first_day, 9 * 60, program.zone)
    # The demo must never reach a real database, broker or mail server that the environment names.
    environment = plain_environment(TIMEZONE=program.zone.key)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    began = time.monotonic()
    with ExitStack() as cleanup:
        step("Starting a sandbox: PostgreSQL, a Kafka-protocol broker and eight services")
        folder = Path(cleanup.enter_context(tempfile.TemporaryDirectory(prefix="peakcall-demo-")))
        stack = cleanup.enter_context(
            LaunchedStack(folder, ["--sandbox", "--clock", clock_start.isoformat()], environment)
        )
        say(f"It is up at {stack.url}, and its clock says {say_moment(clock_start, program.zone)}.")
        api = cleanup.enter_context(stack.client())
        scenario = Scenario(api, cleanup, programs, program, season, event)
        day = run_scenario(scenario, stack.vtn_url)
        if stay:
            day.is_narrating = False
            add_history(scenario)
        out.print(f"\nDone in {time.monotonic() - began:.0f} s.", style="bold")
        if stay:
            _stay_up(scenario, stack)


def _stay_up(scenario: Scenario, stack: LaunchedStack) -> None:
    say(f"The console is at {stack.url}. Each of these links sets a password, and signs in:")
    links = add_users(scenario)
    for name, link in links.items():
        say(f"  {name}: {link}")
    say(f"API docs     {stack.url}/docs")
    say(f"OpenADR 2.0b {stack.vtn_url}")
    say(f"Admin token  {stack.folder / 'admin.token'}")
    say("The sandbox stays up until Ctrl-C, which also deletes its data.")
    if out.is_terminal and (sys.platform != "linux" or os.environ.keys() & {"DISPLAY", "WAYLAND_DISPLAY"}):
        webbrowser.open(next(iter(links.values())))
    try:
        stack.process.wait()
    except KeyboardInterrupt:
        return


def run_scenario(scenario: Scenario, vtn_url: str) -> EventDay:
    _enrollment_for(scenario.terms)(scenario)
    day = EventDay(scenario, scenario.cleanup.enter_context(VenFleet(vtn_url)))
    day.run()
    return day


def _enrollment_for(terms: Terms) -> Callable[[Scenario], None]:
    if terms.procurement:
        return enroll_by_proposals
    if terms.wholesale:
        return enroll_by_capacity_test
    if terms.sampling:
        return enroll_by_sample
    return enroll_by_competition if terms.admission.joins == "assets" else enroll_by_applications


def _choose_event(program: Program) -> tuple[Period, Span]:
    """Chooses a weekday afternoon in a season still to come, since a VEN ignores an event in its own past."""
    year = datetime.now(UTC).year + 1
    season = max(
        program.seasons(Period(start=date(year, 1, 1), end=date(year + 1, 4, 30))),
        key=lambda period: period.end - period.start,
    )
    day = season.start + (season.end - season.start) / 2
    while day <= season.end:
        start = at_clock(day, 14 * 60, program.zone)
        end = start + timedelta(minutes=min(program.on(day).kinds["event"].length.max_minutes, 240))
        if day.weekday() in (1, 2, 3) and check_notice(program, "event", start, end, start - 7 * ONE_DAY).allowed:
            return season, Span(start, end)
        day += ONE_DAY
    raise InputError(f"{program.name} allows no afternoon event for the demo to call.")
