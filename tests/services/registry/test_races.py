"""Two changes at once. The first is held just before its commit, when the second cannot yet see what it did."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial

import pytest

from peakcall_cli.client import ApiError, wait_until
from tests.support.running.stacks import holding, query
from tests.support.scenes.applying import DAILY, Spring, filled_template, form, send_batch

pytestmark = [pytest.mark.services, pytest.mark.one_process]

_WAITING = """SELECT wait_event FROM pg_stat_activity
    WHERE datname = current_database() AND application_name = 'peakcall-registry' AND wait_event_type = 'Lock'"""
_BEFORE_COMMIT = "LOCK TABLE registry.outbox IN SHARE MODE"
"""Every change writes its audit entry to the outbox, last."""


class Scene(Spring):
    """Two aggregators, `a` and `b`."""

    def __init__(self, stack):
        super().__init__(stack, next(stack.years))
        self.own = {name: self.aggregator(name) for name in "ab"}
        self.pool = self.enter_context(ThreadPoolExecutor(2))

    def register(self, owner, site, account=None):
        body = {"id": self.id(site), "participant": self.id(owner), "name": "Mill", "account_number": account}
        return self.api.post("/sites", body)

    def enroll(self, owner, site):
        period = {"start": self.day("06-01"), "end": self.day("09-30")}
        body = {"participant": self.id(owner), "program": DAILY, "period": period, "committed_kw": 100}
        return self.api.post("/enrollments", body | {"rate": 100, "sites": [{"id": self.id(site), "pledged_kw": 100}]})

    def submit(self, owner, site, **changes):
        return self.apply(self.own[owner], DAILY, site, **changes)

    def approve(self, application):
        return super().approve(application, rate=100)

    def file(self, owner, sites, **fields):
        content = filled_template(self.api, DAILY, [form(self.id(site)) for site in sites])
        return partial(send_batch, self.own[owner], DAILY, content, **fields)

    def change(self, site, what, **body):
        return self.api.send("PUT", f"/sites/{self.id(site)}/{what}", json=body)

    def start(self, change):
        """Returns once the change waits for a lock."""
        before, future = len(query(self.stack, _WAITING)), self.pool.submit(change)
        wait_until("a wait for a lock", lambda: len(query(self.stack, _WAITING)) > before or future.done())
        return future

    def race(self, first, second):
        """The first must succeed. Gives the codes of the second one's refusal, which are none if it succeeded too."""
        with holding(self.stack, _BEFORE_COMMIT):
            winner, loser = self.start(first), self.start(second)
        winner.result()
        try:
            loser.result()
        except ApiError as refusal:
            return {each["code"] for each in refusal.problem.get("violations") or [refusal.problem]}
        return set()


@pytest.fixture
def scene(stack):
    with Scene(stack) as scene:
        yield scene


def test_a_site_is_not_enrolled_twice(scene):
    scene.register("a", "s")
    enrolling = partial(scene.enroll, "a", "s")
    assert scene.race(enrolling, enrolling) == {"site_already_enrolled"}


def test_two_participants_do_not_enroll_one_account(scene):
    scene.register("a", "s", "0042")
    scene.register("b", "t", "4-2")
    assert scene.race(partial(scene.enroll, "a", "s"), partial(scene.enroll, "b", "t")) == {"site_already_enrolled"}


def test_an_account_is_not_corrected_to_one_that_is_being_enrolled(scene):
    scene.register("a", "s", "42")
    scene.register("b", "t", "43")
    scene.enroll("b", "t")
    correcting = partial(scene.change, "t", "account-number", account_number="42")
    assert scene.race(partial(scene.enroll, "a", "s"), correcting) == {"site_already_enrolled"}


def test_an_enrollment_is_not_reinstated_beside_one_that_is_being_made(scene):
    scene.register("a", "s", "42")
    scene.register("b", "t", "42")
    path = f"/enrollments/{scene.enroll('b', 't')['id']}"
    scene.api.post(f"{path}/withdraw")
    reinstating = partial(scene.api.post, f"{path}/reinstate", {"reason": "A mistake."})
    assert scene.race(partial(scene.enroll, "a", "s"), reinstating) == {"site_already_enrolled"}


@pytest.mark.parametrize(("step", "code"), [(1, "site_enrolled"), (-1, "unknown_site")])
def test_a_site_is_not_both_moved_and_enrolled(scene, step, code):
    scene.register("a", "s")
    changes = partial(scene.enroll, "a", "s"), partial(scene.change, "s", "participant", participant=scene.id("b"))
    assert scene.race(*changes[::step]) == {code}


@pytest.mark.parametrize(("site", "account"), [("s", "43"), ("t", "42")])
def test_two_participants_do_not_apply_for_one_site_or_one_account(scene, site, account):
    first = partial(scene.submit, "a", "s", account_number="42")
    assert scene.race(first, partial(scene.submit, "b", site, account_number=account)) == {"already_applied"}


def test_files_that_list_the_same_sites_in_opposite_orders_take_turns(scene):
    assert scene.race(scene.file("a", "stu"), scene.file("b", "uts")) == {"already_applied"}


def test_an_application_does_not_take_an_id_of_a_batch_that_is_being_stored(scene):
    assert scene.race(scene.file("a", "st", id="b"), partial(scene.submit, "b", "u", id="b.2")) == {"id_taken"}


def test_an_approval_does_not_enroll_an_account_that_staff_are_enrolling(scene):
    approving = partial(scene.approve, scene.submit("a", "s", account_number="42"))
    scene.register("b", "t", "42")
    assert scene.race(partial(scene.enroll, "b", "t"), approving) == {"site_already_enrolled"}


@pytest.mark.parametrize(("step", "code"), [(1, "id_taken"), (-1, "site_taken")])
def test_a_site_is_not_registered_for_two_participants(scene, step, code):
    changes = partial(scene.approve, scene.submit("a", "s")), partial(scene.register, "b", "s")
    assert scene.race(*changes[::step]) == {code}


def test_an_application_is_not_withdrawn_while_it_is_approved(scene):
    application = scene.submit("a", "s")
    withdrawing = partial(scene.own["a"].post, f"/applications/{application['id']}/withdraw")
    assert scene.race(partial(scene.approve, application), withdrawing) == {"already_decided"}


def test_an_approval_holds_up_no_check_and_no_other_participant(scene):
    batch, other = scene.file("a", "st")(), scene.submit("b", "u")
    checking = scene.file("a", "vw", dry_run="true")
    # The approval waits here with all of its locks, and nothing else in the test needs these rows.
    with holding(scene.stack, f"SELECT FROM registry.participants WHERE id = '{scene.id('a')}' FOR UPDATE"):
        approval = scene.start(partial(scene.api.post, f"/application-batches/{batch['id']}/approve", {"rate": 100}))
        assert scene.submit("a", "v", dry_run=True)["status"] == "submitted"
        assert checking()["statuses"] == {"submitted": 2}
        assert scene.approve(other)
        assert not approval.done()
    assert approval.result()["statuses"] == {"approved": 2}


def test_a_form_that_is_corrected_while_its_batch_is_judged_is_approved_as_corrected(scene):
    batch = scene.file("a", "st")()
    corrected = form(scene.id("t"), pledged_kw=250)
    correcting = partial(scene.own["a"].send, "PUT", f"/applications/{batch['id']}.2", json=corrected)
    approving = partial(scene.api.post, f"/application-batches/{batch['id']}/approve", {"rate": 100})
    assert scene.race(correcting, approving) == set()
    assert sorted(each["committed_kw"] for each in scene.api.items("/enrollments")) == [100, 250]


@pytest.mark.slow
def test_a_request_that_waits_too_long_for_a_lock_is_refused_and_can_be_sent_again(scene):
    application = scene.submit("a", "s")
    key = f"hashtextextended('registry/portfolio/{scene.id('a')}', 0)"
    with holding(scene.stack, f"SELECT pg_advisory_xact_lock({key})"):
        reply = scene.api.http.post(f"/applications/{application['id']}/approve", timeout=15)
    assert (reply.status_code, reply.headers["retry-after"]) == (503, "2")
    assert (reply.json()["code"], reply.json()["outcome"]) == ("contention", "not_stored")
    assert scene.approve(application)
