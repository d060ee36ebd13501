"""An event that calls only some of a participant's sites."""

import asyncio
from pathlib import Path

import pytest
import sqlalchemy as sa

import peakcall_settlement
from peakcall_runtime.db.connection import connect, migrate
from peakcall_settlement.inputs.facts import gather_facts
from peakcall_settlement.tables.inputs import EnrollmentRow
from tests.support.running.stacks import query, setting
from tests.support.scenes.world import AUTO

pytestmark = pytest.mark.services("notification", "settlement")

MIGRATIONS = Path(peakcall_settlement.__file__).parent / "migrations"


@pytest.mark.one_process
def test_a_participants_enrollments_share_one_list_and_each_finds_its_own_sites_in_it(world):
    acme = world.enroll("a", AUTO)
    called, spared, enrollment = world.id("called"), world.id("spared"), world.id("second")
    for site in (called, spared):
        world.api.post("/sites", {"id": site, "participant": acme.participant, "name": "Annex"})
    sites = [{"id": site, "pledged_kw": 50} for site in (called, spared)]
    terms = {"program": AUTO, "period": world.period, "committed_kw": 100, "rate": 100, "sites": sites}
    world.api.post("/enrollments", {"id": enrollment, "participant": acme.participant, **terms})
    event = world.call(program=AUTO, sites=[acme.site, called])

    async def sites_called():
        async with world.stack.runtimes["settlement"].background() as tx:
            facts = await gather_facts(tx, await tx.all(sa.select(EnrollmentRow)), running_event=event)
        return {each.enrollments[0].id: [past.sites for past in each.events] for each in facts}

    assert world.stack.run(sites_called()) == {acme.enrollment: [None], enrollment: [[called]]}
    assert len(query(world.stack, "SELECT FROM settlement.called_sites")) == 2


@pytest.mark.slow
def test_the_lists_that_were_stored_with_each_enrollment_are_kept(stack, tmp_path):
    (tmp_path / "settlement_0001.py").write_text((MIGRATIONS / "settlement_0001.py").read_text())
    store = """INSERT INTO called VALUES
        ('e', 'a1', '{x,y}'), ('e', 'a2', '{x,y}'), ('e', 'b1', '{z}'), ('e', 'c1', NULL), ('f', 'a2', '{x,y}')"""
    read = """SELECT event_id, enrollment, string_agg(site, '' ORDER BY site)
        FROM called LEFT JOIN called_sites USING (event_id, site_list) GROUP BY 1, 2 ORDER BY 1, 2"""

    async def upgrade():
        engine = connect(setting(stack, "DATABASE_URL"), "earlier_settlement")
        try:
            await migrate(engine, "earlier_settlement", tmp_path)
            async with engine.begin() as connection:
                await connection.execute(sa.text(store))
            await migrate(engine, "earlier_settlement", MIGRATIONS)
            async with engine.begin() as connection:
                rows = (await connection.execute(sa.text(read))).all()
                await connection.execute(sa.text("DROP SCHEMA earlier_settlement CASCADE"))
                return list(map(tuple, rows))
        finally:
            await engine.dispose()

    kept = [("e", "a1", "xy"), ("e", "a2", "xy"), ("e", "b1", "z"), ("e", "c1", None), ("f", "a2", "xy")]
    assert asyncio.run(upgrade()) == kept
