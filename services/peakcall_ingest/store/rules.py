"""Read what decides how sites' contributions are weighed."""

from collections.abc import Collection

import sqlalchemy as sa

from peakcall_ingest.counting.meters import standings_of
from peakcall_ingest.counting.sites import RecordTerm, SiteRules
from peakcall_ingest.store.meters import read_meters
from peakcall_ingest.store.reviews import apply_decision, read_decisions
from peakcall_ingest.tables.sites import RecordTermRow
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.transaction import Transaction


async def read_rules(tx: Transaction, sites: Collection[str]) -> dict[str, SiteRules]:
    meters = await read_meters(tx, sites)
    rules = {site: SiteRules(each, standings_of(each.values()) if each else {}) for site, each in meters.items()}
    for question, decision in await read_decisions(tx, sites):
        apply_decision(rules[question.meter.site].decisions, question, decision)
    row = RecordTermRow
    terms = sa.select(row.site, row.first_day, row.last_day, row.own_meter_is_record).where(among(row.site, sites))
    for site, first_day, last_day, own_meter_is_record in await tx.rows(terms):
        rules[site].terms.append(RecordTerm(first_day, last_day, own_meter_is_record))
    return rules
