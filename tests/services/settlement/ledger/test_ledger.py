import csv as csv_module
import io
from decimal import Decimal

import asyncpg
import openpyxl
import pytest

from peakcall_cli.client import wait_until
from tests.support.clients.person import Person
from tests.support.inputs.load import csv
from tests.support.running.stacks import query
from tests.support.scenes.statements import download, finalize, pdf_text, settled
from tests.support.scenes.world import TERM, refusal

pytestmark = pytest.mark.services("notification", "ingest", "settlement")


def table(world, path, name):
    content = download(world.api, f"{path}/export", format="csv", table=name)
    return list(csv_module.DictReader(content.decode("utf-8-sig").splitlines()))


def correct_to_85_kw(world, acme):
    """0.85 × 100 kW × $100, and 340 kWh × $0.50, make $8,670."""
    world.api.upload("fix.csv", csv(world.readings(acme.site, 85)))
    assert world.statement(acme.enrollment)["total"] == "8670.00"


def test_every_page_and_file_says_that_a_correction_is_owed_by_the_participant(world):
    acme, path = settled(world, TERM)
    [payee] = table(world, path, "payees")
    assert (payee["payee"], payee["amount"], payee["owed"]) == (acme.participant, "9690.00", "9690.00")
    finalize(world, path)
    correct_to_85_kw(world, acme)
    person = Person.signed_in(world, "participant", acme.participant)

    def check_everything():
        assert world.api.get(path)["owed"]["amount"] == "-1020.00"
        book = openpyxl.load_workbook(io.BytesIO(download(world.api, f"{path}/export", format="xlsx")))
        rows = table(world, path, "ledger")
        for text in (
            person.open(path).text,
            pdf_text(download(world.api, f"{path}/export")),
            str(list(book["Ledger"].values)),
            str(list(book["Lines"].values)),
            str(rows),
        ):
            assert ("$1,020.00" in text, "Owed by the participant" in text, "Owed to" in text) == (True, True, False)
        assert [row["amount"] for row in rows] == ["9690.00", "-1020.00"]
        assert [row["owed"] for row in table(world, path, "payees")] == ["-1020.00"]

    check_everything()
    invoice = finalize(world, path)["invoice"]
    assert (invoice["amount"], invoice["invoiced_before"]) == ("-1020.00", "9690.00")
    check_everything()
    [balance] = world.api.items("/balances", participant=acme.participant)
    amounts = [balance[name] for name in ("owed_to_participant", "owed_by_participant", "balance")]
    assert amounts == ["9690.00", "1020.00", "8670.00"]
    [season] = world.as_participant(acme.participant).items("/season-totals")
    assert [season[name] for name in ("total", "invoiced", "to_invoice")] == ["8670.00", "8670.00", "0.00"]


def test_a_payment_is_recorded_once_for_one_payee_and_reversed_by_another_row(world):
    rival = world.as_participant(world.enroll("rival").participant)
    acme, path = settled(world, payees=[{"name": "Provider", "percent": 30}, {"name": "Customer", "percent": 70}])
    api, own, number = world.api, world.as_participant(acme.participant), finalize(world, path)["invoice"]["number"]
    payment = {"id": world.id("check"), "reference": number, "amount": "2000"}
    assert "Provider, Customer" in str(refusal(api.post, "/payments", payment))
    payment["payee"] = "Provider"
    assert refusal(own.post, "/payments", payment).status == 403
    paid = api.post("/payments", payment)
    assert api.post("/payments", payment) == paid
    # The provider's share is 30% of $9,690.
    assert (paid["amount"], paid["outstanding"], own.get(path)["owed"]["outstanding"]) == (
        "-2000.00",
        "907.00",
        "7690.00",
    )
    assert refusal(api.post, "/payments", payment | {"id": world.id("again")}).code == "more_than_outstanding"

    analyst = Person.signed_in(world, "analyst").open(f"/ledger?reference={number}")
    analyst.do("Reverse", reason="The check bounced.")
    assert refusal(api.post, f"/ledger/{paid['id']}/reverse", {"reason": "Twice."}).code == "already_reversed"
    analyst.do("Record a payment", "Customer")
    rows = list(own.items("/ledger"))
    assert [(row["kind"], row["amount"]) for row in rows] == [
        ("invoice", "2907.00"),
        ("invoice", "6783.00"),
        ("payment", "-2000.00"),
        ("reversal", "2000.00"),
        ("payment", "-6783.00"),
    ]
    assert [row["payee"] for row in own.items("/ledger", unpaid=True)] == ["Provider"]
    assert refusal(api.post, f"/ledger/{rows[0]['id']}/reverse", {"reason": "No."}).code == "not_reversible"
    assert rival.get("/ledger")["items"] == rival.get("/balances")["items"] == []
    assert refusal(rival.get, f"/ledger/{paid['id']}").status == 404
    for change in ("UPDATE settlement.ledger SET amount = 0", "DELETE FROM settlement.ledger"):
        with pytest.raises(asyncpg.RaiseError, match="append-only"):
            query(world.stack, change)


def test_a_debt_of_a_program_without_contracts_is_offset_and_counted_once(world):
    acme = world.enroll("a", "connectedsolutions-targeted", rate=None)
    api, own = world.api, world.as_participant(acme.participant)
    other = {"id": world.id("other"), "participant": acme.participant, "period": world.period, "committed_kw": 100}
    api.post("/sites", {"id": other["id"], "participant": acme.participant, "name": "Mill"})
    api.post("/enrollments", other | {"program": TERM, "rate": 100, "sites": [{"id": other["id"]}]})
    api.advance_to(world.at("12:00", day=90))
    path, other_path = (f"/statements/{world.statement(each)['id']}" for each in (acme.enrollment, other["id"]))
    api.post(f"{path}/adjustments", {"amount": "-800", "reason": "Paid twice last year."})
    number = finalize(world, path)["invoice"]["number"]

    def debt():
        [fee] = own.items("/fees")
        return fee["id"], fee["status"], fee["outstanding"]

    assert debt() == (number, "due", "800.00")
    api.post("/payments", {"reference": number, "amount": "300"})
    api.advance_to(world.at("12:00", day=270))
    assert debt() == (number, "overdue", "500.00")
    api.post(f"/fees/{number}/offset", {"enrollment": other["id"]})
    assert (debt()[1], world.statement(other["id"])["total"]) == ("paid", "9500.00")

    [offset] = own.items("/ledger", kind="offset")
    api.post(f"/ledger/{offset['id']}/reverse", {"reason": "It is disputed."})
    assert (debt()[1:], world.statement(other["id"])["total"]) == (("overdue", "500.00"), "10000.00")
    api.post(f"/fees/{number}/offset", {"enrollment": other["id"]})
    wait_until("the second offset", lambda: world.statement(other["id"])["total"] == "9500.00")
    finalize(world, other_path)
    # $10,000 earned, less $800 owed, of which $300 was paid.
    assert sum(Decimal(row["amount"]) for row in own.items("/ledger")) == 9500


def test_new_payees_leave_a_written_invoice_as_it_is_and_are_paid_nothing_twice(world):
    acme, path = settled(world, TERM)
    first = finalize(world, path)
    payees = [{"name": "Lender", "percent": 100}]
    world.api.send("PUT", f"/enrollments/{acme.enrollment}/payees", json={"payees": payees})
    assert world.statement(acme.enrollment)["owed"]["amount"] == "0.00"
    assert finalize(world, path)["invoice"]["amount"] == "0.00"
    assert world.api.get(path, version=first["version"])["invoice"] == first["invoice"]
    balances = {each["payee"]: each["balance"] for each in world.api.items("/balances", participant=acme.participant)}
    assert balances == {acme.participant: "9690.00", "Lender": "0.00"}
