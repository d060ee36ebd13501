"""The forms that leave an enrollment, and those that take a mistake back."""

import pytest

from tests.support.clients.person import Person
from tests.support.running.stacks import query


def test_a_participant_gets_an_exits_fee_quoted_and_staff_take_back_their_mistakes(world):
    acme = world.enroll("acme", period={"start": f"{world.year}-05-01", "end": f"{world.year + 1}-09-30"})
    page = f"/enrollments/{acme.enrollment}"
    person, operator = Person.signed_in(world, "participant", acme.participant), Person.signed_in(world, "operator")
    assert "Withdraw" not in person.open(page).text
    assert "The fee is $400.00" in person.do("Early exit", kw=40, dry_run="on").text
    assert list(world.as_participant(acme.participant).items("/fees")) == []

    operator.open(page).do("Withdraw").do("Reinstate", reason="It was another enrollment.")
    assert world.api.get(page)["withdrawn_on"] is None
    operator.do("Withdraw")
    operator.open("/programs").do("Exclude a day", date=world.tuesday, reason="Storm", sites=acme.site)
    assert acme.site in operator.column("Sites")
    assert acme.site not in operator.do("Take back", acme.site).column("Sites")


@pytest.mark.one_process
def test_staff_see_an_account_that_is_enrolled_twice_until_they_correct_it(world):
    acme, rival = world.enroll("acme"), world.enroll("rival")
    query(world.stack, "UPDATE registry.sites SET account = '77'")
    operator = Person.signed_in(world, "operator")
    assert operator.open("/enrollments").column("Account") == ["77"]
    assert f"account number of site {rival.site}" in operator.open(f"/enrollments/{acme.enrollment}").text
    operator.open(f"/sites/{acme.site}").do("Correct the account number", account_number="78")
    assert operator.open("/enrollments").column("Account") == []
