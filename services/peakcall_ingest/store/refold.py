"""The one way to change which readings count: lock the sites, change their facts, fold again, and publish.

async with refolding(tx, sites) as change:
    change.add(contributions)
"""

import asyncio
from collections import defaultdict
from collections.abc import AsyncIterator, Collection, Mapping, Sequence
from contextlib import asynccontextmanager

import sqlalchemy as sa

from peakcall_contracts.v1.meters_pb2 import MeterRecorded
from peakcall_contracts.v1.telemetry_pb2 import ReadingsStored
from peakcall_ingest.counting.contributions import Contribution, by_site
from peakcall_ingest.counting.meters import Service, Standing, channels_of, is_real, standings_of
from peakcall_ingest.counting.sites import ChannelDay, SiteRules
from peakcall_ingest.store.contributions import ALL_DAYS, IS_SITES, read_contributions, write_contributions
from peakcall_ingest.store.meters import FACT_COLUMNS, fact_values, measure, widen, write_meters
from peakcall_ingest.store.publishing import PublishedDay, new_version, readings_messages
from peakcall_ingest.store.reviews import Findings, update_reviews
from peakcall_ingest.store.rules import read_rules
from peakcall_ingest.tables.readings import ContributionRow, MeterRow, ReadingsBatchRow
from peakcall_meterdata.series.days import DAY_SECONDS, Meter
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.lock_table import Lock
from peakcall_runtime.db.transaction import Transaction

HISTORY_COLUMNS = (MeterRow.interval_seconds, MeterRow.usual_kw, MeterRow.usual_low_kw, MeterRow.usual_peak_kw)
"""What a meter's later files are read and checked by."""
_NO_HISTORY = [None] * len(HISTORY_COLUMNS)
_NO_DATES = Service(None, None)


@asynccontextmanager
async def refolding(tx: Transaction, sites: Collection[str], upload_id: str | None = None) -> AsyncIterator["Change"]:
    await tx.lock_all(Lock.SITE, sites)
    change = Change(tx, await read_rules(tx, sites))
    yield change
    await change.publish(await new_version(tx, upload_id))


class Change:
    """Change `rules` in place. A change of a meter's standing or dates is noticed; tell of any other with `touch`."""

    def __init__(self, tx: Transaction, rules: dict[str, SiteRules]) -> None:
        self._tx, self.rules = tx, rules
        self._old_standings = {site: each.standings for site, each in rules.items()}
        self._old_channels = self._channels = {site: _channels(each) for site, each in rules.items()}
        self._old_dates = {site: _dates(each) for site, each in rules.items()}
        self._history: dict[Meter, Sequence[float | None]] = {}
        self._added: dict[str, list[Contribution]] = {}
        self._touched: dict[Meter, set[int]] = defaultdict(set)
        self._checked: dict[Meter, set[int]] = defaultdict(set)

    def add(self, contributions: Sequence[Contribution]) -> None:
        """Store new readings. Of their days, only those whose fold changes are published."""
        for site, added in by_site(contributions).items():
            self._added.setdefault(site, []).extend(added)
            widen(self.rules[site].meters, added)

    def remember(self, history: Mapping[Meter, Sequence[float | None]]) -> None:
        """Keep each meter's `HISTORY_COLUMNS`. Where a value is None, the earlier one stands."""
        self._history |= history

    async def touch(self, *conditions: sa.SQLColumnExpression[bool], publish: bool = True) -> None:
        """Fold the days of the stored contributions that meet the conditions, whether they are withdrawn or not."""
        row = ContributionRow
        query = sa.select(row.site, row.meter, row.start, row.end).where(among(row.site, self.rules), IS_SITES)
        days = self._touched if publish else self._checked
        for site, name, start, end in await self._tx.rows(query.where(*conditions)):
            days[Meter(site, name)].update(range(start // DAY_SECONDS, -(-end // DAY_SECONDS)))

    async def measure_meters(self) -> None:
        """Call this after stored contributions were withdrawn, restored or given to the sites."""
        await measure(self._tx, {site: rules.meters for site, rules in self.rules.items()})

    async def publish(self, batch: ReadingsBatchRow) -> None:
        tx = self._tx
        for rules in self.rules.values():
            rules.standings = standings_of(rules.meters.values())
        self._channels = {site: _channels(rules) for site, rules in self.rules.items()}
        if moved := [meter for site in self.rules for meter in self._meters_that_moved(site)]:
            await self.touch(among(ContributionRow.site + "/" + ContributionRow.meter, map("/".join, moved)))
        stored = await self._read_stored()
        await self._record_meters(batch.id)
        # The database takes in the new readings while the thread folds them.
        folding = asyncio.ensure_future(asyncio.to_thread(self._fold, batch, stored))
        try:
            await write_contributions(tx, [each for added in self._added.values() for each in added])
        finally:
            messages, findings = await folding
        await update_reviews(tx, self.rules, findings)
        for message in messages:
            tx.publish(message, key=message.sites[0])
        await tx.flush()

    async def publish_every_day(self, batch: ReadingsBatchRow) -> None:
        """Publish all of the sites' days as they count now, and change nothing."""
        await self.touch()
        messages, _ = await asyncio.to_thread(self._fold, batch, await self._read_stored())
        for message in messages:
            self._tx.publish(message, key=message.sites[0])

    def publish_every_meter(self, version: int) -> None:
        for site, rules in self.rules.items():
            for name in filter(is_real, rules.meters):
                self._tx.publish(_meter_recorded(Meter(site, name), self._channels[site].get(name), version), key=site)

    def _meters_that_moved(self, site: str) -> list[Meter]:
        rules, dates = self.rules[site], _dates(self.rules[site])
        return [
            Meter(site, name)
            for name, old in self._old_standings[site].items()
            if old.channel != rules.standings[name].channel or self._old_dates[site].get(name) != dates.get(name)
        ]

    async def _read_stored(self) -> dict[str, list[Contribution]]:
        spans = [each.days for added in self._added.values() for each in added]
        spans += [range(min(days), max(days) + 1) for days in (*self._touched.values(), *self._checked.values())]
        if not spans:
            return {}
        window = range(min(span.start for span in spans), min(max(span.stop for span in spans), ALL_DAYS.stop))
        sites = {site for site in self._added if self._old_standings[site]}
        sites |= {meter.site for meter in (*self._touched, *self._checked)}
        return by_site(await read_contributions(self._tx, sites, window))

    def _channel_days(self, days: dict[Meter, set[int]]) -> dict[str, set[ChannelDay]]:
        """A meter's days are folded in the channel that it has left, too."""
        keys: dict[str, set[ChannelDay]] = defaultdict(set)
        for (site, name), numbers in days.items():
            old, new = self._old_standings[site].get(name, Standing(None)), self.rules[site].standings[name]
            keys[site] |= {(each, day) for each in (old.channel, new.channel) if each is not None for day in numbers}
        return keys

    def _fold(
        self, batch: ReadingsBatchRow, stored: dict[str, list[Contribution]]
    ) -> tuple[list[ReadingsStored], dict[str, Findings]]:
        touched, checked = self._channel_days(self._touched), self._channel_days(self._checked)
        published: list[PublishedDay] = []
        findings = {}
        for site, rules in self.rules.items():
            old, new = rules.pieces(stored.get(site, ())), rules.pieces(self._added.get(site, ()))
            found = findings[site] = Findings({*new, *touched[site], *checked[site]})
            for key in sorted(found.folded):
                channel, day = key
                folded = rules.fold(day, [*old.get(key, ()), *new.get(key, ())])
                for doubt in folded.doubts:
                    found.add(day, doubt)
                if channel not in self._channels[site] and channel not in self._old_channels[site]:
                    # An empty day of a meter that settlement has never heard of would be a gap in the site's load.
                    continue
                if key in touched[site] or (
                    key in new and (key not in old or not folded.counts_as(rules.fold(day, old[key])))
                ):
                    published.append((site, channel, day, folded))
        return list(readings_messages(batch, published)), findings

    async def _record_meters(self, version: int) -> None:
        rows = {}
        for site, rules in self.rules.items():
            old_channels, channels = self._old_channels[site], self._channels[site]
            gained = {each.meter.name for each in self._added.get(site, ())}
            for name, meter in rules.meters.items():
                old, service = old_channels.get(name), channels.get(name)
                # Settlement takes a meter of which it was told nothing as always in service.
                is_new_and_undated = name not in self._old_standings[site] and service == _NO_DATES
                if is_real(name) and service != old and not is_new_and_undated:
                    self._tx.publish(_meter_recorded(Meter(site, name), service, version), key=site)
                counted_until = None
                if service and service.end is None:
                    members = (each for each in rules.meters.values() if rules.standings[each.name].channel == name)
                    counted_until = max(member.last_end for member in members)
                has_gained = name in gained or Meter(site, name) in self._touched
                history = self._history.get(Meter(site, name), _NO_HISTORY)
                rows[Meter(site, name)] = (
                    *fact_values(meter),
                    counted_until,
                    version if has_gained else None,
                    *history,
                )
        optional = (MeterRow.last_version, *HISTORY_COLUMNS)
        await write_meters(self._tx, (*FACT_COLUMNS, MeterRow.counted_until, *optional), rows, keep_if_null=optional)


def _channels(rules: SiteRules) -> dict[str, Service]:
    return channels_of(rules.meters.values(), rules.standings) if rules.meters else {}


def _dates(rules: SiteRules) -> dict[str, tuple[int | None, int | None]]:
    return {name: (meter.in_service_from, meter.in_service_until) for name, meter in rules.meters.items()}


def _meter_recorded(meter: Meter, service: Service | None, version: int) -> MeterRecorded:
    message = MeterRecorded(site=meter.site, meter=meter.name, version=version, removed=service is None)
    if service and service.start is not None:
        message.in_service_from.FromSeconds(service.start)
    if service and service.end is not None:
        message.in_service_until.FromSeconds(service.end)
    return message
