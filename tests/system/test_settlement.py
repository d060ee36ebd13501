"""Settlement's results as an outside reader gets them from a real broker."""

from peakcall_cli.client import wait_until
from peakcall_contracts.topics import RESULTS
from peakcall_contracts.v1.results_pb2 import StatementUpdated
from tests.support.inputs.load import csv
from tests.support.running import bus
from tests.support.scenes.statements import correct
from tests.support.scenes.world import AUTO


def test_each_version_of_a_statement_is_published(world):
    acme = world.enroll("a", AUTO)
    world.call(program=AUTO)
    file = csv(world.readings(acme.site, shed_kw=95))
    world.api.upload("july.csv", file)
    world.statement(acme.enrollment)
    world.api.advance_to(world.at("18:00"))
    world.statement(acme.enrollment)
    correct(world, acme.site)
    world.statement(acme.enrollment)
    world.api.upload("again.csv", file)
    world.statement(acme.enrollment)

    published = wait_until(
        "the results", lambda: (found := bus.records(world.stack, RESULTS, acme.enrollment))[2:] and found
    )
    assert [StatementUpdated.FromString(each.value).total for each in published] == ["10000.00", "9690.00", "10200.00"]
    assert dict(published[0].headers)["ce_type"] == b"peakcall.v1.StatementUpdated"
