"""An analyst who adjusts, finalizes and pays last season's statements over and over, and the check of the ledger."""

import random
import time
from collections import Counter, defaultdict
from decimal import Decimal
from itertools import count

PARTICIPANT, _PROGRAM = "east", "rge-auto-dlm"
_PAYEES = {"whole": [], "split": [{"name": "Provider", "percent": 30}, {"name": "Customer", "percent": 70}]}
_INVOICE_KINDS = ("invoice", "true_up", "debt", "refund")


class Bookkeeper:
    def __init__(self, callers, year):
        self.callers, self.period = callers, {"start": f"{year}-05-01", "end": f"{year}-09-30"}
        self.invoices, self.payments, self.paid_debts = {}, {}, []

    def set_up(self):
        require = self.callers.require
        contact = {"name": "Desk", "role": "primary", "email": f"{PARTICIPANT}@example.com"}
        require("POST", "/participants", {"id": PARTICIPANT, "name": PARTICIPANT, "contacts": [contact]})
        terms = {"participant": PARTICIPANT, "program": _PROGRAM, "period": self.period, "committed_kw": 100}
        for name, payees in _PAYEES.items():
            require("POST", "/sites", {"id": name, "participant": PARTICIPANT, "name": name})
            require(
                "POST", "/enrollments", {"id": name, "rate": 100, "sites": [{"id": name}], "payees": payees, **terms}
            )

    def work(self):
        rng = random.Random(self.callers.seed)
        for n in count():
            statement = f"{rng.choice(list(_PAYEES))}.{self.period['start']}"
            self._adjust(statement, f"b{n}", rng.randrange(1, 50_000) * (-1) ** (n // 2))
            self._pay(self._finalize(f"/statements/{statement}"), f"p{n}", in_registry=n % 2)
            if self.callers.wind_down.wait(self.callers.pace):
                return

    def _adjust(self, statement, name, cents):
        path, adjustment = f"/statements/{statement}", {"id": name, "amount": Decimal(cents) / 100, "reason": name}
        shown = self.callers.require("POST", f"{path}/adjustments", adjustment, retry_on=(404,))
        self.callers.record.adjustments[statement].append(name)
        while shown["lines"][-1]["arithmetic"] != name:
            time.sleep(0.3)
            shown = self.callers.require("GET", path)

    def _finalize(self, path):
        """A 409 says that settlement is behind, or that last season's amount needs a review."""
        body = {}
        while (reply := self.callers.request("POST", f"{path}/issue", body)).status_code == 409:
            if reply.json()["code"] == "needs_review":
                body = {"accept_warnings": True}
            time.sleep(0.3)
        assert reply.is_success, reply.text
        final = self.callers.require("POST", f"{path}/finalize", retry_on=(409,))
        self.invoices[final["id"], final["version"]] = final["invoice"]
        return final["invoice"]

    def _pay(self, invoice, name, *, in_registry):
        number, share = invoice["number"], invoice["payees"][-1]
        if in_registry and Decimal(invoice["amount"]) < 0:
            self.callers.require("POST", f"/fees/{number}/paid", retry_on=(404,))
            self.paid_debts.append(number)
        else:
            amount = Decimal(share["amount"])
            payment = {"id": name, "reference": number, "payee": share["name"], "amount": abs(amount)}
            self.callers.require("POST", "/payments", payment)
            self.payments[name] = -amount

    def check(self, items):
        """`items` lists a route. Each finding begins with its kind."""
        rows, fees = list(items("/ledger")), {fee["id"]: fee for fee in items("/fees")}
        if not self.invoices:
            yield "nothing finalized: the ledger was not tried"
        if repeated := [source for source, times in Counter(row["source"] for row in rows).items() if times > 1]:
            yield f"applied twice: the ledger's sources {repeated}"
        numbers = list(dict.fromkeys(row["reference"] for row in rows if row["kind"] in _INVOICE_KINDS))
        if sorted(numbers) != [f"PC-{n + 1:06}" for n in range(len(self.invoices))]:
            yield f"wrong invoice numbers: {len(self.invoices)} were given, and the ledger has {numbers}"
        for statement in {statement for statement, _ in self.invoices}:
            yield from self._check_statement(statement, list(items(f"/statements/{statement}/versions")), rows)
        stored = {row["id"]: Decimal(row["amount"]) for row in rows if row["source"].startswith("payment/")}
        if stored != self.payments:
            yield f"wrong payments: {len(self.payments)} were accepted, and {len(stored)} are there"
        outstanding = defaultdict(Decimal)
        for row in rows:
            outstanding[row["reference"]] += Decimal(row["amount"])
        if unpaid := [number for number in self.paid_debts if outstanding[number]]:
            yield f"wrong payments: {unpaid} were paid in the registry, and are not settled in the ledger"
        debts = [invoice["number"] for invoice in self.invoices.values() if Decimal(invoice["amount"]) < 0]
        if {number: -Decimal(fee["outstanding"]) for number, fee in fees.items()} != {n: outstanding[n] for n in debts}:
            yield f"wrong debts: the registry's {len(fees)} differ from the ledger's {len(debts)}"

    def _check_statement(self, statement, versions, rows):
        finals = [version for version in versions if version["status"] == "final"]
        told = {version: invoice for (name, version), invoice in self.invoices.items() if name == statement}
        if {final["version"]: final["invoice"] for final in finals} != told:
            yield f"wrong invoices: those of {statement} are not the ones that the analyst was given"
        own = [
            Decimal(row["amount"]) for row in rows if row["statement"] == statement and row["kind"] in _INVOICE_KINDS
        ]
        if finals and sum(own) != Decimal(finals[-1]["total"]):
            yield f"wrong sum: {statement} has rows of {sum(own)}, and a final total of {finals[-1]['total']}"
