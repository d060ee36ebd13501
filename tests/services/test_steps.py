"""Sweeps of every route: a step takes the revision that was read, and a list names the filters that it ignored."""

import pytest

from tests.support.inputs.api_document import operations, takes_if_match

NOT_STEPS = {
    "adds a record of its own, and changes none that was read": """
        create_participant_token create_ven create_sign_in_link propose propose_by_file record_draw import_draw
        test_variance report_overrides reply_to_message reconcile_statement
    """,
    "reports an outside fact, whatever was known before": "report_charge set_net_benefits",
    "ends something whole, whatever its state": "revoke_token withdraw_asset",
    "stores nothing": "preview_notices",
    "PENDING": """issue_statement agree_to_statement dispute_line resolve_dispute adjust_statement finalize_statement
        save_options delete_mapping reverse_ledger_entry""",
}


def test_every_route_that_changes_a_named_record_takes_if_match_or_has_a_reason_not_to():
    without = {
        operation["operationId"]
        for method, path, operation in operations()
        if method != "GET" and "{" in path and not takes_if_match(operation) and "parked-messages" not in path
    }
    assert without == set(" ".join(NOT_STEPS.values()).split())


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
