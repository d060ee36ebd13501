"""Sweeps of every route: a step takes the revision that was read, and a list names the filters that it ignored."""

import re

import pytest

from peakcall_cli.client import wait_until
from tests.support.inputs.api_document import operations, required_fields, takes_if_match
from tests.support.scenes.applying import PGE, TARGETED, Spring, filled_template, form, send_batch
from tests.support.scenes.world import TERM

NOT_STEPS = {
    "adds a record of its own, and changes none that was read": """
        create_participant_token create_ven create_sign_in_link propose propose_by_file record_draw import_draw
        test_variance report_overrides reply_to_message reconcile_statement void_readings
    """,
    "reports an outside fact, whatever was known before": "report_charge set_net_benefits",
    "ends something whole, whatever its state": "revoke_token withdraw_asset remove_excluded_day delete_mapping "
    "forget_backup",
    "stores nothing": "preview_notices",
    "names the whole state that it wants": "withdraw_upload restore_upload save_options",
}


def test_every_route_that_changes_a_named_record_takes_if_match_or_has_a_reason_not_to():
    without = {
        operation["operationId"]
        for method, path, operation in operations()
        if method != "GET"
        and "{" in path
        and not takes_if_match(operation)
        and "parked-messages" not in path
        and "published-records" not in path
    }
    assert without == set(" ".join(NOT_STEPS.values()).split())


def _records(spring):
    """Makes one record of each kind, and gives its id by the first word of its routes' paths."""
    api, acme = spring.api, spring.id("acme")
    own = spring.aggregator("acme", qualified_for=TERM)
    spring.aggregator("taker", qualified_for=TERM)
    site = spring.id("mill")
    batch = send_batch(own, TARGETED, filled_template(own, TARGETED, [form(site)]))["id"]
    enrollment = spring.approve({"id": f"{batch}.1"})
    [contract] = spring.win(own, 100, years_on=1)
    spring.period = {"start": spring.day("05-01"), "end": spring.day("09-30")}
    transfer = own.post(f"/contracts/{contract['id']}/transfers", {"recipient": spring.id("taker")})
    fee = own.post(f"/contracts/{contract['id']}/exits", {"kw": 50, "first_year": spring.year + 2})
    refund = own.post("/metering-refunds", {"site": site, "meter": "M-1", "cost": 100})
    api.advance_to(spring.at("9:00", day=-1))
    return {
        "participants": acme,
        "sites": site,
        "application-batches": batch,
        "applications": f"{batch}.1",
        "enrollments": enrollment,
        "contracts": contract["id"],
        "procurements": contract["source"],
        "transfers": transfer["id"],
        "fees": fee["id"],
        "ledger": wait_until("the fee's row", lambda: api.get("/ledger", reference=fee["id"])["items"])[0]["id"],
        "metering-refunds": refund["id"],
        "qualifications": next(own.items("/qualifications"))["id"],
        "offers": next(own.items("/offers"))["id"],
        "users": api.post("/users", {"name": "Pat", "email": f"{acme}@example.com", "role": "viewer"})["id"],
        "vens": spring.ven(acme)["ven_id"],
        "resources": spring.enroll("resource", PGE, rate=None).enrollment,
        "statements": spring.statement(enrollment)["id"],
        "events": spring.call(program=TARGETED, end="17:00"),
    }


@pytest.mark.slow
def test_the_steps_of_each_kind_of_record_refuse_another_revision(stack):
    """A body holds a value for each required field, since a body that is not valid is refused first."""
    with Spring(stack, next(stack.years)) as spring:
        ids, statuses = _records(spring), {}
        at, end = spring.at("15:00").isoformat(), spring.at("16:00").isoformat()
        values = form(ids["sites"]) | {"reason": "Why", "name": "Pat", "contacts": [], "role": "viewer", "kw": 1}
        values |= {"start": at, "end": at, "amount": 1, "payees": [], "sites": ["a"], "enrollments": ["a"]}
        values |= {"participant": ids["participants"], "recipient": "a", "enrollment": "a", "ground": "diesel"}
        values |= {"resolution": "Done", "bids": [{"start": at, "end": end, "kw": 1, "price": 1}]}
        special = {"answer_event": {"answer": "accepted", "participant": ids["participants"]}}
        for method, template, operation in operations():
            kind, name = template.split("/")[1], operation["operationId"]
            # A dispute needs an issued statement, and the file of bids shares its check with the JSON route.
            if kind not in ids or not takes_if_match(operation) or name in ("dispute_line", "submit_energy_bid_file"):
                continue
            assert spring.api.http.get(f"/{kind}/{ids[kind]}").headers["ETag"], kind
            path = re.sub(r"{.*?}", "a", template.replace("{id}", ids[kind]).replace("{month}", spring.day("09")))
            body = special.get(name) or {field: values[field] for field in required_fields(operation)}
            statuses[name] = spring.api.http.request(method, path, json=body, headers={"If-Match": '"old"'}).status_code
        assert len(statuses) > 50
        assert {name: status for name, status in statuses.items() if status != 412} == {}


@pytest.mark.slow
def test_every_list_names_a_filter_that_it_does_not_have(world):
    lists = [
        path
        for method, path, operation in operations()
        if method == "GET" and "{" not in path and "Page" in str(operation["responses"]["200"])
    ]
    assert len(lists) > 30
    required = {"program": "pge-ssp2", "month": f"{world.year}-07", "participant": world.enroll("acme").participant}
    for path in lists:
        page = world.api.get(path, colour="red", **required)
        assert any("colour" in warning["message"] for warning in page["warnings"]), path
