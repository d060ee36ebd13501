"""The words that headings, titles and coded cells are made of."""

import re
from dataclasses import dataclass
from functools import lru_cache

from peakcall_meterdata.parsing.channel_numbers import EXPORT, IMPORT, NET
from peakcall_meterdata.parsing.scan import UNITS, StampSide


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


IMPORTS = _words("import imports imported delivered del dlvd forward fwd purchased")
EXPORTS = _words(
    "export exports exported received rec rcvd recv reverse rev feedin surplus excess returned injected sold"
)
USAGES = _words("usage consumption consumed used use load demand")
GENERATIONS = _words("generation generated gen production produced solar pv")
VALUES = _words("value values energy power reading readings read reads quantity qty volume electricity electric flow")
REGISTERS = _words("register cumulative cum accumulated totalizer totaliser counter dial lifetime")
OTHER_QUANTITIES = _words(
    "kvarh kvar kvah kva varh var vah va mvarh mvar mva reactive apparent pf factor volt volts voltage kv amp amps "
    "ampere hz frequency gas therm therms ccf mcf btu mmbtu gj mj gallon gallons gal litres liters water steam m3"
)
NOT_ENERGY = OTHER_QUANTITIES | _words(
    "cost costs price charge charges rate tariff dollars usd eur cents per currency credit temperature temp "
    "humidity degrees emissions carbon co2 baseline forecast predicted budget target limit capacity loss losses "
    "percent pct latitude longitude lat lon lng zip multiplier constant naics version count days notes note comment "
    "comments soc"
)
TOTALS = _words("total totals subtotal sum average avg mean min minimum max maximum count summary grand peak")
PARTIAL_AMOUNTS = _words(
    "peak offpeak onpeak shoulder tier tou phase max maximum min minimum daily monthly previous prior last"
)
QUALITIES = _words("quality status flag flags qc qual")
STARTS = _words("start starts starting begin begins beginning from hb dtstart")
ENDS = _words("end ends ending ended to until through thru stop finish he dtend")
TIMES = _words(
    "date dates time times datetime timestamp stamp ts dt dttm dtm day hour hr hrs hours period interval slot epoch "
    "unix utc gmt"
)
CALENDAR = _words("year month minute minutes")
OTHER_DATES = _words(
    "bill billing billed update updated created creation revision revised modified export exported download "
    "downloaded process processed upload uploaded published run report printed received posted install installed "
    "due invoice statement loaded inserted extract extracted retrieved generated effective cycle collected file"
)
METERS = _words("meter mtr serial badge recorder device msn")
SITES = (
    *("site", "premise", "premises", "spid", "sdp", "esiid", "esi", "mpan", "nmi", "pod", "ean", "point", "service"),
    *("sa", "facility", "building", "location", "property", "asset", "resource", "household", "home"),
    *("account", "acct", "customer"),
)
"""The words for a site, with the narrowest first."""
ACCOUNTS = _words("account acct customer")
ID_WORDS = _words(
    "id ids number num no nbr nr code uid uuid key ref reference identifier name utility agreement delivery usage"
)
FILLERS = _words(
    "real active in of the for at and a by data grid actual metered measured interval local average avg mean total"
)
_KNOWN = (
    frozenset(SITES).union(IMPORTS, EXPORTS, USAGES, VALUES, STARTS, ENDS, TIMES, METERS, ID_WORDS, NOT_ENERGY)
    | OTHER_DATES
    | {"net", "zone", "unit", "units", "local", "type", "direction", "duration", "length"}
)  # fmt: skip
_UNIT_WORDS = {name.lower(): name for name in UNITS if name != "W"} | {"watts": "W", "watt": "W"}
_SPELLED = [
    (re.compile(pattern, re.IGNORECASE), plain)
    for pattern, plain in (
        (
            r"(kilo[ -]?|k|mega[ -]?|m)?watt[ -]?h(?:ou)?rs?|\b(k|m)w[ ·.*-]h(?:rs?)?\b",
            lambda m: f" {(m[1] or m[2] or ' ')[0]}wh ",
        ),
        (r"(?<![a-z])([km])[ _.-](wh?)(?![a-z])", lambda m: f" {m[1]}{m[2]} "),
        (r"(kilo|mega)[ -]?watts?", lambda m: f" {m[1][0]}w "),
        (
            r"kvarh|kvar|kvah|kva|kwh(?:rs?\b)?|mwh|(?-i:kW|(?<=[a-z]{2})Wh\b)",
            lambda m: f" {m[0].lower().replace('whr', 'wh').rstrip('s')} ",
        ),
        (r"[(\[]w[)\]]|^w$|[_ ]w$", " watts "),
        (r"per[ _](half[ _]|quarter[ _])?(hour|interval|period)|/ ?hh\b", " "),
        (r"[$€£¢%°]|\bm[3³]\b|\bco2", " per "),
        (r"feed[ _-]?in|to[ _](the )?grid", " feedin "),
        (r"from[ _](the )?grid", " import "),
        (r"time[ _-]?zone|\btz\b|utc[ _]offset", " timezone "),
        (r"unit[ _]?of[ _]?measure(ment)?", " uom "),
        (r"#", " number "),
    )
]


@dataclass(frozen=True)
class Phrase:
    """A heading, title or cell, with its words in lower case and in their usual spelling."""

    text: str
    words: tuple[str, ...]

    def has(self, words: frozenset[str] | set[str]) -> bool:
        return not words.isdisjoint(self.words)

    def without(self, *known: frozenset[str] | set[str]) -> list[str]:
        return [word for word in self.words if word not in _UNIT_WORDS and not any(word in words for words in known)]

    @property
    def unit(self) -> str | None:
        return next((_UNIT_WORDS[word] for word in self.words if word in _UNIT_WORDS), None)

    @property
    def side(self) -> StampSide:
        starts, ends = self.has(STARTS), self.has(ENDS)
        return "open" if starts == ends else "start" if starts else "end"

    @property
    def is_about_time(self) -> bool:
        return self.has(TIMES | CALENDAR) or (self.side != "open" and len(self.words) <= 2)

    @property
    def is_about_energy(self) -> bool:
        return self.unit is not None or self.has(
            IMPORTS | EXPORTS | USAGES | GENERATIONS | VALUES | REGISTERS | {"net"}
        )

    @property
    def direction(self) -> int | None:
        """The direction that the words suggest.

        Net export is export, with signs. Usage is import, but says nothing against a title that differs.
        """
        takes = self.has(IMPORTS) or self.has(USAGES)
        gives = self.has(EXPORTS) or (self.has(GENERATIONS) and not takes)
        if gives and not self.has(IMPORTS):
            return EXPORT
        if gives or self.has({"net"}):
            return NET
        return IMPORT if takes else None

    @property
    def states_direction(self) -> bool:
        return self.has(IMPORTS | EXPORTS | GENERATIONS | {"net"})

    @property
    def own_words(self) -> list[str]:
        """The words of a heading that are not about energy, which may be its meter's name."""
        return self.without(IMPORTS, EXPORTS, USAGES, GENERATIONS, VALUES, REGISTERS, FILLERS - {"a"}, {"net", "meter"})


@lru_cache(4096)
def phrase(text: str) -> Phrase:
    spaced = text[:300]
    for pattern, plain in _SPELLED:
        spaced = pattern.sub(plain, spaced)
    words = re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", spaced).lower())
    return Phrase(text, tuple(part for word in words for part in _split(word)))


def _split(word: str) -> tuple[str, ...]:
    """Split two known words that are written as one, as in STARTDATE and meterid."""
    if word not in _KNOWN:
        for at in range(3, len(word) - 1):
            if word[:at] in _KNOWN and word[at:] in _KNOWN:
                return word[:at], word[at:]
    return (word,)
