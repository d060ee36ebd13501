"""What the rows above a table say of it."""

import re
from dataclasses import dataclass, field, replace
from datetime import tzinfo

from peakcall_meterdata.accounts import account_in
from peakcall_meterdata.parsing.scan import Scan, StampSide
from peakcall_meterdata.parsing.tables import vocabulary as v
from peakcall_meterdata.parsing.values.numbers import is_number
from peakcall_meterdata.parsing.values.timestamps import moment_or_none
from peakcall_meterdata.parsing.values.zones import zone_in

_NAMING = ("site", "meter", *v.SITES[1:])
_ABOUT_FLOW = {"direction", "channel", "flow", "type", "energy", "kwh", "customer", "utility", "to", "from", "net"}
_WHICH_END = re.compile(
    r"(?:interval|hour|period|time|stamp)s?[ :,-]+(?:(?:are|is|at|the|of) )*(start|begin|end)(?:n?ing)?\b(?!.*\d)"
)


@dataclass
class Titles:
    """What the titles have said so far. A later title replaces an earlier one of its kind."""

    names: dict[str, str] = field(default_factory=dict)
    unit: str | None = None
    direction: int | None = None
    zone: tzinfo | None = None
    side: StampSide = "open"
    is_electric: bool = True
    account: str | None = None
    """The account lasts until another is named, since one account may head several meters' tables."""

    @property
    def name(self) -> str | None:
        return next((self.names[word] for word in _NAMING if word in self.names), None)

    def copy(self) -> "Titles":
        return replace(self, names=dict(self.names))

    def read(self, cells: list[str], scan: Scan) -> bool:
        """Take in a row. Returns whether it says anything of the readings."""
        before, filled = repr(self), [cell[:300] for cell in cells if cell][:40]
        pairs = [
            (key, value.strip())
            for key, _, value in (re.sub(r"[=#] ?(?=\w)", ":", c).partition(":") for c in filled)
            if value
        ]
        pairs += [pair for pair in zip(filled[::2], filled[1::2], strict=False) if not re.search(r":.", pair[0])]
        if not pairs:
            named = re.search(r"\b(meter|site|account)\s+(?:no\.? |number |id )?(\S*\d\S*)$", filled[0], re.I)
            if named:
                pairs = [(named[1], named[2])]
        is_known = [self._read_pair(v.phrase(key), value, scan) for key, value in pairs]
        text = " ".join(filled)
        for match in re.finditer(r"\b\d\d?[-/.]\d\d?[-/.]\d{4}\b", text):
            if (moment := moment_or_none(match[0])) and moment.date:
                scan.dates.take_hint(moment.date)
        if not any(is_known):
            self._read_prose(v.phrase(text), has_figure=any(map(is_number, filled)), scan=scan)
        return any(is_known) or repr(self) != before

    def _read_pair(self, key: v.Phrase, value: str, scan: Scan) -> bool:
        phrase = v.phrase(value)
        naming = next((word for word in _NAMING if word in key.words), None)
        if naming and not key.without(v.ID_WORDS, set(_NAMING), {"for", "serial"}) and not key.unit:
            # A customer's number stands in only where no account is named.
            is_account = key.has({"account", "acct"}) or (key.has(v.ACCOUNTS) and "account" not in self.names)
            if is_account and not key.has({"name"}):
                self.account = account_in(value) or self.account
            if naming in ("site", "meter") or (
                any(map(str.isdigit, value)) and not key.has({"name"}) and len(value.split()) < 3
            ):
                if self.names.get(naming, value) != value:
                    self.names, self.direction = {}, None
                self.names[naming] = value
        elif (
            key.has({"uom", "unit", "units"})
            and (phrase.unit or phrase.has(v.OTHER_QUANTITIES))
            and not key.has(v.NOT_ENERGY)
        ):
            self.unit, self.is_electric = phrase.unit, phrase.unit is not None
            self.direction = phrase.direction if phrase.states_direction else self.direction
        elif key.has({"timezone", "zone"}) and (
            zone := zone_in(value, keeps_standard=scan.options.clock != "prevailing")
        ):
            self.zone = zone
        elif key.has({"direction", "channel", "flow"}) and phrase.direction is not None:
            self.direction, self.unit = phrase.direction, phrase.unit or self.unit
        else:
            return False
        return True

    def _read_prose(self, phrase: v.Phrase, *, has_figure: bool, scan: Scan) -> None:
        lower = phrase.text.lower()
        # A figure's unit, as in "Peak: 50 kW", is not the table's.
        units = {unit for word in phrase.words if (unit := v.phrase(word).unit)}
        if (
            len(units) == 1
            and not has_figure
            and not re.search(r"\d ?[km]?w", lower)
            and not phrase.has(v.NOT_ENERGY - {"notes", "note"})
        ):
            self.unit, self.is_electric = phrase.unit, True
        # "Usage export" is what the file is, and not which way the energy went.
        rest = phrase.without(
            v.IMPORTS, v.EXPORTS, v.GENERATIONS, _ABOUT_FLOW, {"consumption", "in", "the", "real", "active"}
        )
        is_a_download = (
            phrase.has({"export"}) and phrase.has({"energy", "consumption", "customer", "utility"}) and not phrase.unit
        )
        if phrase.direction is not None and not rest and not is_a_download:
            self.direction = phrase.direction
        if re.search(r"\btimes?(tamps)? .*\b(are|is|in)\b|time ?zone", lower):
            self.zone = zone_in(phrase.text, keeps_standard=scan.options.clock != "prevailing") or self.zone
        if match := _WHICH_END.search(lower):
            self.side = "end" if match[1] == "end" else "start"
