import pytest

from tests.support.clients.person import Person
from tests.support.scenes.statements import download, finalize, pdf_text, run_sql, settled
from tests.support.scenes.world import refusal

pytestmark = pytest.mark.services("notification", "ingest", "settlement")

_VOID = """
    WITH latest AS (UPDATE settlement.statements SET version = version + 1 WHERE enrollment = $1 RETURNING id, version)
    INSERT INTO settlement.statement_versions
        (statement_id, version, status, computed_at, summary, body, site_index, facts, program_version, reading_ids)
    SELECT id, latest.version, 'void', computed_at,
           CAST(summary AS jsonb) || '{"total": "0.00", "lines": [], "events": [], "payees": [], "missed": []}',
           body, site_index, facts, program_version, reading_ids
    FROM latest JOIN settlement.statement_versions v ON v.statement_id = id AND v.version = latest.version - 1
"""


def test_a_void_statement_that_was_never_invoiced_takes_no_step_and_counts_in_no_total(world):
    acme, path = settled(world)
    api, own = world.api, world.as_participant(acme.participant)
    issued = {"version": api.post(f"{path}/issue")["version"]}
    run_sql(world, _VOID, acme.enrollment)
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


def test_a_void_statement_that_was_invoiced_is_taken_back_by_a_true_up(world):
    acme, path = settled(world, payees=[{"name": "Provider", "percent": 30}, {"name": "Customer", "percent": 70}])
    own = world.as_participant(acme.participant)
    finalize(world, path)
    run_sql(world, _VOID, acme.enrollment)
    [season] = own.items("/season-totals")
    assert (season["total"], season["to_invoice"], season["statements"]) == ("0.00", "-9690.00", {})

    Person.signed_in(world, "analyst").open(path).do("Issue").do("Finalize")
    void = world.api.post(f"{path}/finalize")
    assert (void["status"], [step["status"] for step in void["steps"]]) == ("void", ["issued", "final"])
    assert [share["amount"] for share in void["invoice"]["payees"]] == ["-2907.00", "-6783.00"]
    assert [balance["balance"] for balance in own.items("/balances")] == ["0.00", "0.00"]
    assert "Owed by the participant" in pdf_text(download(own, f"{path}/invoice"))
