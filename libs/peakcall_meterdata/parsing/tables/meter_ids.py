"""Whose meter each of a table's readings is from."""

import re
from collections import defaultdict
from functools import partial
from itertools import repeat

import numpy as np

from peakcall_core.findings import quoted
from peakcall_meterdata import limits
from peakcall_meterdata.accounts import account_in
from peakcall_meterdata.ids import as_id, check_id
from peakcall_meterdata.parsing.scan import Scan
from peakcall_meterdata.parsing.tables.columns import Column
from peakcall_meterdata.parsing.tables.layout import OWN_SITE_HEADINGS, Layout
from peakcall_meterdata.parsing.tables.titles import Titles
from peakcall_meterdata.parsing.values.cells import INVALID, CachingParser, Cells
from peakcall_meterdata.series.arrays import Bools, Ints, run_starts
from peakcall_meterdata.series.days import Meter


class MeterIdReader:
    def __init__(self, scan: Scan, layout: Layout, name: str) -> None:
        """`name` is given to a meter that the table does not name."""
        self._scan, self._layout, self._name = scan, layout, name
        self.parsers = {
            column: CachingParser(partial(self._id, column), limits.METERS)
            for column in (layout.site, layout.meter)
            if column
        }
        if layout.account:
            self.parsers[layout.account] = CachingParser(self._account_number, limits.METERS)
        self._names: list[str] = []
        self._numbers: dict[str, int] = {}
        self._accounts: list[str | None] = []
        self._account_numbers: dict[str | None, int] = {}
        self._meter_of_pair: dict[int, dict[int, int]] = defaultdict(dict)
        """For each account's number, the meter of each pair of a site and a meter."""

    def read(self, cells: Cells, filled: Bools, titles: Titles) -> Ints:
        """The number in the scan of each reading's meter, or INVALID."""
        scan, layout, account = self._scan, self._layout, titles.account
        if layout.quantities[0].meter:
            return np.array([[scan.meter(str(quantity.meter), account=account) for quantity in layout.quantities]])
        ids = [cells.parse(column.at, self.parsers[column], filled) for column in (layout.site, layout.meter) if column]
        if not ids and titles.name:
            return np.array([[scan.meter(as_id(titles.name), account=account)]])
        if not ids:
            return np.array([[scan.unnamed_meter(self._name)]])
        if layout.account is None:
            is_own_id = layout.site and layout.site.heading.words in OWN_SITE_HEADINGS
            return self._meters(ids, filled, self._account_number("" if is_own_id else account or ""))[:, None]
        accounts = cells.parse(layout.account.at, self.parsers[layout.account], filled)
        meters, order = np.empty(len(cells), np.int64), np.argsort(accounts, kind="stable")
        for rows in sorted(np.split(order, run_starts(accounts[order])[1:]), key=lambda rows: rows[0]):
            meters[rows] = self._meters([codes[rows] for codes in ids], filled[rows], int(accounts[rows[0]]))
        return meters[:, None]

    def _meters(self, ids: list[Ints], filled: Bools, account: int) -> Ints:
        known = self._meter_of_pair[account]
        # Meters are numbered in the file's order, so that a file already in order needs no sort.
        runs = run_starts(*ids)
        pairs, first, which = np.unique(
            ids[0][runs] << 32 | ids[-1][runs] & 0xFFFFFFFF, return_index=True, return_inverse=True
        )
        numbers = np.fromiter(map(known.get, pairs.tolist(), repeat(INVALID)), np.int64, len(pairs))
        is_used = np.bincount(which, np.add.reduceat(filled, runs)) > 0 if self._layout.labels else True
        new = np.flatnonzero((numbers == INVALID) & is_used)
        new = new[np.argsort(first[new])]
        named = zip(*(codes[runs[first[new]]].tolist() for codes in ids), strict=True)
        for at, pair, name_codes in zip(new.tolist(), pairs[new].tolist(), named, strict=True):
            if INVALID not in name_codes:
                meter = Meter(*(self._names[number] for number in name_codes))
                numbers[at] = known[pair] = self._scan.meter(*meter, self._accounts[account])
        return np.repeat(numbers[which], np.diff(np.append(runs, len(filled))))

    def _account_number(self, text: str) -> int:
        account = account_in(text)
        if account not in self._account_numbers:
            if len(self._accounts) > limits.METERS:
                raise limits.too_many_meters()
            self._account_numbers[account] = len(self._accounts)
            self._accounts.append(account)
        return self._account_numbers[account]

    def _id(self, column: Column, text: str) -> int:
        if re.fullmatch(r"\d[.,]\d+E\+\d\d", text):
            raise ValueError(f"{quoted(text)} is an id that a spreadsheet has rounded. Export it again, as text.")
        if text or not (column is self._layout.meter and self._layout.site):
            if column.heading.words not in OWN_SITE_HEADINGS:
                text = text.replace("/", "-")
            check_id(text)
        if text not in self._numbers:
            if len(self._names) > 2 * limits.METERS:
                raise limits.too_many_meters()
            self._numbers[text] = len(self._names)
            self._names.append(text)
        return self._numbers[text]
