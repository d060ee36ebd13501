import random

import pytest

from peakcall_contracts.v1.market_pb2 import ContractSigned
from peakcall_contracts.v1.registry_pb2 import ContractRecorded
from peakcall_contracts.v1.results_pb2 import BalanceChanged, StatementUpdated
from tests.support.scenes.world import TERM, refusal

pytestmark = [pytest.mark.services(), pytest.mark.one_process]


def signed(spring, name):
    period = {"start": spring.day("05-01"), "end": spring.day("09-30", 1)}
    terms = {"program": TERM, "source": "procurement", "period": period, "kw": 100, "rate": "100", "aggregation": 1}
    return ContractSigned(id=name, participant=spring.id("acme"), **terms)


def test_a_contract_is_signed_once_and_a_second_of_its_vintage_is_renumbered(spring):
    own, bus = spring.aggregator("acme"), spring.stack.bus
    with bus.held(shuffle=1, twice=True):
        for name in ("first", "second", "first"):
            bus.send(signed(spring, name), key=name)
    contracts = list(own.items("/contracts"))
    assert sorted((each["aggregation"], len(each["seasons"])) for each in contracts) == [(1, 2), (2, 2)]
    assert sorted(message.id for message in bus.sent(ContractRecorded)) == ["first", "second"]


def test_a_late_older_statement_does_not_count_and_a_repeated_invoice_is_one_debt(spring):
    own, bus = spring.aggregator("acme"), spring.stack.bus
    bus.send(signed(spring, "contract"), key="contract")
    enrollment = own.get("/contracts/contract")["seasons"][0]["enrollment"]

    def send_statement(version, amount):
        period = {"start": spring.day("05-01"), "end": spring.day("09-30")}
        whose = {"participant": spring.id("acme"), "enrollment": enrollment, "program": TERM, "period": period}
        lines = [{"kind": "reservation", "amount": amount}]
        bus.send(StatementUpdated(id="statement", version=version, lines=lines, **whose), key=enrollment)

    spring.go_to("10-01")
    path, cancellation = "/contracts/contract/cancellations", {"ground": "negative_factor", "reason": "No relief."}
    send_statement(2, "500.00")
    send_statement(1, "-500.00")
    assert refusal(spring.api.post, path, cancellation).status == 422
    send_statement(3, "-40.00")
    invoice = {"reference": "I-1", "participant": spring.id("acme"), "program": TERM, "statement": "statement"}
    for version, outstanding in ((3, "-40.00"), (2, "0.00"), (3, "-40.00")):
        amounts = {"amount": "-40.00", "outstanding": outstanding, "due_on": spring.day("12-01")}
        bus.send(BalanceChanged(version=version, **invoice, **amounts), key="I-1")
    assert [(each["id"], each["amount"], each["status"]) for each in own.items("/fees")] == [("I-1", "40.00", "due")]
    assert spring.api.post(path, cancellation)["kind"] == "cancellation"


def test_any_order_of_a_statements_versions_leaves_the_ground_that_the_last_alone_gives(spring):
    own, bus = spring.aggregator("acme"), spring.stack.bus
    period = {"start": spring.day("05-01"), "end": spring.day("09-30")}
    spring.go_to("10-01")
    for seed in range(8):
        generator, contract = random.Random(seed), f"contract-{seed}"
        bus.send(signed(spring, contract), key=contract)
        enrollment = own.get(f"/contracts/{contract}")["seasons"][0]["enrollment"]
        whose = {"participant": spring.id("acme"), "enrollment": enrollment, "program": TERM, "period": period}
        amounts, messages = generator.choices(["-500.00", "500.00", None], k=3), []
        for version, amount in enumerate(amounts, 1):
            lines = [{"kind": "reservation", "amount": amount}] if amount else []
            for status in ("provisional", "issued") if amount else ("void", "void"):
                messages.append(StatementUpdated(id=enrollment, version=version, status=status, lines=lines, **whose))
        for message in generator.sample(messages, len(messages)):
            bus.send(message, key=enrollment)
        body = {"ground": "negative_factor", "reason": "No relief."}
        reply = spring.api.http.post(f"/contracts/{contract}/cancellations", json=body)
        assert reply.status_code == (201 if amounts[-1] == "-500.00" else 422), seed
