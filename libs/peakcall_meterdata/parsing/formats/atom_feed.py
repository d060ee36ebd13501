"""Green Button's XML: an Atom feed of NAESB ESPI resources, tied together by their links."""

import re
from array import array
from collections.abc import Iterator
from dataclasses import dataclass, field
from math import nan
from xml.parsers import expat

import numpy as np

from peakcall_core.findings import quoted
from peakcall_meterdata import limits
from peakcall_meterdata.errors import MeterFileError
from peakcall_meterdata.parsing.spool import Spool

_RESOURCES = ("UsagePoint", "MeterReading", "ReadingType")
_FIELDS = (
    "uom",
    "powerOfTenMultiplier",
    "flowDirection",
    "commodity",
    "accumulationBehaviour",
    "intervalLength",
    "kind",
)
_MOST_ENTRIES = 300_000
_LONGEST_TOKEN = 16 << 20
_TIME_RANGE = (631_152_000, 4_133_980_800)


@dataclass(slots=True)
class Entry:
    """A resource of the feed. `own`, `up` and `related` are its links, and `own` is the one that Atom calls self."""

    line: int
    kind: str = ""
    own: str = ""
    up: str = ""
    related: list[str] = field(default_factory=list)
    fields: dict[str, str] = field(default_factory=dict)


class Feed:
    """A parsed feed. Readings wait in a spool under their block's collection, since its reading type may come later."""

    def __init__(self) -> None:
        self.entries: dict[str, dict[str, Entry]] = {kind: {} for kind in _RESOURCES}
        self.collections: dict[str, int] = {}
        self.spool = Spool([np.int64, np.int64, np.float64, np.int64])
        self.root = ""
        self._parser = expat.ParserCreate("utf-8")
        self._parser.buffer_text = True
        self._parser.StartElementHandler, self._parser.EndElementHandler = self._open, self._close
        self._parser.CharacterDataHandler, self._parser.StartDoctypeDeclHandler = self._characters, self._doctype
        self._path: list[str] = []
        self._entry, self._text, self._reading = Entry(1), "", dict[str, str]()
        self._block_start, self._line, self._blank_lines = "", 0, 0
        self._in_entry, self._ready = array("d"), array("d")

    def parse(self, chunks: Iterator[bytes]) -> None:
        fed = 0
        try:
            for chunk in chunks:
                if not fed:
                    # Expat refuses white space before the XML declaration.
                    stripped = chunk.lstrip()
                    self._blank_lines = chunk.count(b"\n", 0, len(chunk) - len(stripped))
                    chunk = stripped
                self._parser.Parse(chunk)
                fed += len(chunk)
                if fed - self._parser.CurrentByteIndex > _LONGEST_TOKEN:
                    raise limits.too_large("a tag or a comment is longer than 16 MiB", self._current_line)
            self._parser.Parse(b"", True)
        except expat.ExpatError as error:
            cause = f"this is not well-formed XML: {expat.ErrorString(error.code)}."
            raise MeterFileError("bad_xml", cause, error.lineno + self._blank_lines, str(error.offset + 1)) from None
        self._end_entry()
        self._spool_ready()

    @property
    def _current_line(self) -> int:
        return self._parser.CurrentLineNumber + self._blank_lines

    def _doctype(self, name: str, *_: object) -> None:
        what = (
            "a web page. Save its table as CSV or .xlsx"
            if name.lower() == "html"
            else "XML with a DTD, which is refused"
        )
        raise MeterFileError("bad_xml", f"this is {what}.", self._current_line)

    def _characters(self, text: str) -> None:
        self._text = (self._text + text).lstrip()[:200]

    def _open(self, name: str, attributes: dict[str, str]) -> None:
        name, self._text = name.rpartition(":")[2], ""
        self.root = self.root or name
        self._path.append(name)
        if len(self._path) > limits.NESTING:
            raise limits.too_large(f"the XML is nested more than {limits.NESTING} deep", self._current_line)
        if name == "IntervalReading":
            self._reading, self._line = {}, self._current_line
        elif name == "entry":
            self._end_entry()
        elif name == "link" and self._path[-2:-1] == ["entry"]:
            href, relation = attributes.get("href", "").strip().rstrip("/")[-500:], attributes.get("rel")
            if relation == "related" and len(self._entry.related) < 20:
                self._entry.related.append(href)
            elif relation == "self":
                self._entry.own = href
            elif relation == "up":
                self._entry.up = href
        elif name in _RESOURCES and (not self._entry.kind or name == "ReadingType"):
            self._entry.kind = name

    def _close(self, _: str) -> None:
        name = self._path.pop()
        if name in ("value", "start", "duration"):
            if "IntervalReading" in self._path[-2:]:
                self._reading[name] = self._text.strip()
            elif name == "start" and self._path[-2:] == ["IntervalBlock", "interval"]:
                self._block_start = self._text.strip()
        elif name == "IntervalReading":
            self._end_reading()
        elif name in _FIELDS and self._path and (self._path[-1] == "ServiceCategory") == (name == "kind"):
            self._entry.fields.setdefault(name, self._text.strip())
        elif name == "entry":
            self._end_entry()

    def _end_reading(self) -> None:
        """Keep a reading as four numbers: its start, duration, value and line.

        A reading with no time of its own gets its block's start, and its position in the block as a negative duration.
        """
        given = self._reading
        if "start" in given:
            start, seconds = (
                self._number("start", given["start"]),
                self._number("duration", given.get("duration") or "0"),
            )
        else:
            is_next = len(self._in_entry) > 0 and self._in_entry[-4] == self._number("start", self._block_start)
            start = self._number("start", self._block_start)
            seconds = min(self._in_entry[-3], 0) - 1 if is_next else -1
        if not _TIME_RANGE[0] <= start < _TIME_RANGE[1] or ("start" in given and seconds < 0):
            cause = "the time is not seconds since 1970, in the years 1990 to 2100, with a length."
            raise MeterFileError("bad_value", cause, self._line, "timePeriod")
        value = self._number("value", given["value"]) if given.get("value") else nan
        self._in_entry.extend((start, seconds, value, self._line))
        if len(self._in_entry) > 4 * limits.READINGS_OF_A_METER:
            raise limits.too_large(f"one meter has more than {limits.READINGS_OF_A_METER:,} readings", self._line)

    def _number(self, name: str, text: str) -> float:
        if not re.fullmatch(r"[+-]?[0-9]{1,15}(\.[0-9]*)?([eE][+-]?0?[0-9])?", text):
            raise MeterFileError("bad_value", f"{quoted(text)} is not a number.", self._line, name)
        return min(float(text), 1e18)

    def _end_entry(self) -> None:
        entry, self._entry = self._entry, Entry(self._current_line)
        if entry.kind:
            self.entries[entry.kind].setdefault(entry.own or f"line {entry.line}", entry)
        if self._in_entry:
            collection = entry.up or entry.own.rpartition("/")[0]
            if entry.own and "MeterReading" not in collection:
                collection = entry.own
            key = self.collections.setdefault(collection, len(self.collections))
            rows, self._in_entry = np.frombuffer(self._in_entry).reshape(-1, 4), array("d")
            self._ready.frombytes(np.column_stack([np.full(len(rows), key), rows]).tobytes())
            if len(self._ready) > 500_000:
                self._spool_ready()
        if len(self.collections) + sum(map(len, self.entries.values())) > _MOST_ENTRIES:
            raise limits.too_large(
                f"the feed has more than {_MOST_ENTRIES:,} meters, channels and types", self._current_line
            )

    def _spool_ready(self) -> None:
        self.spool.add(*np.array(self._ready).reshape(-1, 5).T)
        self._ready = array("d")


def _tail(href: str) -> str:
    """The end of a link, which is the same whether the link is absolute or relative."""
    return href.rpartition("/resource/")[2].lstrip("/")


class Links:
    def __init__(self, feed: Feed) -> None:
        self._feed = feed
        self._index = {
            kind: {_tail(href): entry for entry in entries.values() for href in (*entry.related, entry.own) if href}
            for kind, entries in feed.entries.items()
        }

    def owner(self, kind: str, href: str) -> Entry | None:
        """The resource that links to `href` or to a collection above it; or else the feed's only one."""
        href = _tail(href)
        while href and href not in self._index[kind]:
            href = href.rpartition("/")[0]
        return self._index[kind].get(href) or self._only(kind)

    def reading_type(self, reading: Entry | None) -> Entry | None:
        linked = (self._index["ReadingType"].get(_tail(href)) for href in (reading.related if reading else ()))
        return next(filter(None, linked), None) or self._only("ReadingType")

    def _only(self, kind: str) -> Entry | None:
        entries = self._feed.entries[kind]
        return next(iter(entries.values())) if len(entries) == 1 else None
