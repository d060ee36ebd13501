"""Settle in memory, for tests of the rules."""

from datetime import date

from peakcall_meterdata.reader import read_meter_file
from peakcall_rules.basics.documents import parse_document
from peakcall_rules.basics.fields import Period
from peakcall_rules.enrollment.models import Enrollment
from peakcall_rules.events import ExcludedDay, PastEvent
from peakcall_rules.programs.catalog import BUNDLED, Catalog
from peakcall_rules.programs.program import parse_program
from peakcall_rules.settlement.facts import Facts
from peakcall_rules.settlement.settle import settle
from tests.support.inputs.load import NEW_YORK, csv, local

SUMMER = Period(start=date(2027, 5, 1), end=date(2027, 9, 30))


def event(day, start="14:00", end="18:00", zone=NEW_YORK, **more):
    return PastEvent(**{"id": f"{day}T{start}", "start": local(day, start, zone), "end": local(day, end, zone), **more})


def edited(program_id, old="", new="", tail=""):
    """A bundled program with one thing changed, as a utility would overrule it."""
    text = (BUNDLED / f"{program_id}.yaml").read_text()
    assert old in text
    return parse_program(parse_document((text.replace(old, new) + tail).encode(), "program.yaml"))


def facts(program, events, *readings, sites=({"id": "a"},), excluded=(), period=SUMMER, **terms):
    """For one enrollment, with its readings."""
    enrollment = Enrollment(**{"id": "north", "committed_kw": 100, "rate": 100, "sites": sites, **terms})
    program = Catalog()[program] if isinstance(program, str) else program
    known = Facts(program, period, [enrollment], events, [ExcludedDay(**day) for day in excluded])
    return known, read_meter_file(csv(*readings)).blocks if readings else []


def statements(*arguments, **options):
    return settle(*facts(*arguments, **options))


def missed(statement):
    return {each.cause: str(each.amount) for each in statement.missed}


def statement(*arguments, **options):
    [only] = statements(*arguments, **options)
    return only


def amounts(statement):
    return {line.kind: str(line.amount) for line in statement.lines}


def days(site):
    return [f"{day:%m-%d}" for day in site.baseline_days]
