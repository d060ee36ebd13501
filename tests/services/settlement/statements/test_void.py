import pytest

from peakcall_contracts.v1.enrollments_pb2 import EnrollmentRevised
from tests.support.clients.person import Person
from tests.support.scenes.statements import download, finalize, pdf_text, settled
from tests.support.scenes.world import refusal

pytestmark = pytest.mark.services("notification", "ingest", "settlement")


def withdraw_from_the_start(bus):
    [enrollment] = bus.sent(EnrollmentRevised)
    enrollment.version += 1
    enrollment.withdrawn_on = enrollment.period.start
    bus.send(enrollment, enrollment.id)


def test_a_void_statement_that_was_never_invoiced_takes_no_step_and_counts_in_no_total(world, bus):
    acme, path = settled(world)
    api, own = world.api, world.as_participant(acme.participant)
    issued = {"version": api.post(f"{path}/issue")["version"]}
    withdraw_from_the_start(bus)
    assert world.statement(acme.enrollment)["status"] == "void"
    refusals = [
        refusal(own.post, f"{path}/agree", issued),
        refusal(api.post, f"{path}/finalize", issued),
        refusal(api.post, f"{path}/issue"),
        refusal(api.post, f"{path}/adjustments", {"amount": 1, "reason": "More."}),
    ]
    assert {each.code for each in refusals} == {"statement_void"}
    assert list(own.items("/season-totals")) == []
    page = Person.signed_in(world, "analyst").open(f"{path}?version={issued['version']}").text
    assert ("This statement is void" in page, "Finalize" in page) == (True, False)


def test_a_void_statement_that_was_invoiced_is_taken_back_by_a_true_up(world, bus):
    acme, path = settled(world, payees=[{"name": "Provider", "percent": 30}, {"name": "Customer", "percent": 70}])
    own = world.as_participant(acme.participant)
    finalize(world, path)
    withdraw_from_the_start(bus)
    assert world.statement(acme.enrollment)["status"] == "void"
    [season] = own.items("/season-totals")
    assert (season["total"], season["to_invoice"], season["statements"]) == ("0.00", "-9690.00", {})

    Person.signed_in(world, "analyst").open(path).do("Issue").do("Finalize")
    void = world.api.post(f"{path}/finalize")
    assert (void["status"], [step["status"] for step in void["steps"]]) == ("void", ["issued", "final"])
    assert [share["amount"] for share in void["invoice"]["payees"]] == ["-2907.00", "-6783.00"]
    assert [balance["balance"] for balance in own.items("/balances")] == ["0.00", "0.00"]
    assert "Owed by the participant" in pdf_text(download(own, f"{path}/invoice"))
