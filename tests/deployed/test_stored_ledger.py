"""Release 0.1.0's invoices and fees reach the ledger. More are added to its stored data, in the same shape."""

import asyncio
import json
import time
from decimal import Decimal

import pytest

from peakcall_cli.client import wait_until
from tests.deployed.test_stored_data import restore, unpacked
from tests.support.running.servers import empty_database, sandbox_on

_DEBTOR, _STATEMENT = "winner-2060", "store-2060-connectedsolutions-targeted-2060.2060-06-01"
_DEBT = {
    "number": "PC-000002",
    "dated": "2060-10-18",
    "due_on": "2061-03-20",
    "amount": "-100.01",
    "invoiced_before": "0.00",
    "payees": [
        {"name": "Provider", "percent": "33.5", "amount": "-33.50"},
        {"name": "Customer", "percent": "66.5", "amount": "-66.51"},
    ],
}
_TRUE_UP = {
    **_DEBT,
    "number": "PC-000004",
    "amount": "-400.00",
    "invoiced_before": "10000.00",
    "payees": [{"name": "quiet-2060", "percent": "100", "amount": "-400.00"}],
}
_FIRST = _TRUE_UP | {"number": "PC-000003", "amount": "10000.00", "invoiced_before": "0.00"}
_FIRST["payees"] = [{"name": "quiet-2060", "percent": "100", "amount": "10000.00"}]
_INVOICES = {(_STATEMENT, 1): _DEBT, ("quiet-2060.2060-05-01", 1): _FIRST, ("quiet-2060.2060-05-01", 2): _TRUE_UP}
_FEES = """
    INSERT INTO registry.fees (id, participant, contract, program, kind, amount, arithmetic, due_on, paid_on,
                               offset_against, replaced_by) VALUES
    ('paid', 'winner-2060', 'c', 'rge-term-dlm', 'early_exit', 800.00, '', '2061-01-15', '2060-10-01', NULL, NULL),
    ('old', 'winner-2060', 'c', 'rge-term-dlm', 'early_exit', 900.00, '', '2061-01-15', NULL, NULL, 'due'),
    ('due', 'winner-2060', 'c', 'rge-term-dlm', 'cancellation', 1000.00, '', '2061-01-15', NULL, NULL, NULL),
    ('PC-000004', 'quiet-2060', NULL, 'rge-term-dlm', 'statement_debt', 400.00, '', '2060-10-01', '2060-10-02',
     'quiet-2060', NULL);
"""


@pytest.fixture
def api(tmp_path):
    facts = json.loads(unpacked("0.1.0.json.xz"))
    invoices = "".join(
        f"UPDATE settlement.statement_versions SET status = 'final', invoice = '{json.dumps(invoice)}' "
        f"WHERE statement_id = '{statement}' AND version = {version};"
        for (statement, version), invoice in _INVOICES.items()
    )
    with empty_database(tmp_path) as url:
        asyncio.run(restore(url, unpacked("0.1.0.sql.xz") + invoices + _FEES, time.time() - facts["at"]))
        with sandbox_on(url, tmp_path / "stack", facts["secret"]) as stack, stack.client() as api:
            yield api


def test_invoices_keep_their_numbers_and_amounts_and_fees_and_debts_are_counted_once(api):
    for (statement, version), invoice in _INVOICES.items():
        assert api.get(f"/statements/{statement}", version=version)["invoice"] == invoice
    assert api.get("/statements/acme-2060.2060-05-01")["disputes"][0]["adjustment"] == "10.00"

    expected = [
        ("PC-000001", "invoice", "9700.00"),
        ("PC-000002", "debt", "-33.50"),
        ("PC-000002", "debt", "-66.51"),
        ("PC-000003", "invoice", "10000.00"),
        ("PC-000004", "offset", "400.00"),
        ("PC-000004", "true_up", "-400.00"),
        ("due", "fee", "-1000.00"),
        ("old", "fee", "-900.00"),
        ("old", "reversal", "900.00"),
        ("paid", "fee", "-800.00"),
        ("paid", "payment", "800.00"),
    ]
    wait_until("the fees", lambda: len(list(api.items("/ledger"))) >= len(expected))
    assert sorted((row["reference"], row["kind"], row["amount"]) for row in api.items("/ledger")) == expected
    wait_until("the debt that 0.1.0 did not record", lambda: len(list(api.items("/fees"))) == 5)
    statuses = {fee["id"]: fee["status"] for fee in api.items("/fees")}
    assert statuses == {"PC-000002": "due", "PC-000004": "paid", "due": "due", "old": "replaced", "paid": "paid"}
    balances = api.items("/balances", participant=_DEBTOR)
    assert sum(Decimal(balance["balance"]) for balance in balances) == Decimal("-1100.01")
