"""The blocks that a page is stacked from."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar, Literal, Protocol

from peakcall_runtime.problems import Problem

Tone = Literal["good", "warn", "bad", "plain"]


class Block:
    kind: ClassVar[str]
    """The name of the macro in `blocks.html` that draws the block."""


class View(Block):
    """A block with a template of its own, which gets the block as `view`."""

    kind = "view"
    template: ClassVar[str]


@dataclass(frozen=True)
class Notes(Block):
    """A colored box of paragraphs. A box without lines is left off the page."""

    tone: Tone
    lines: Sequence[object]
    kind = "notes"

    def __bool__(self) -> bool:
        return bool(self.lines)


class HasMessage(Protocol):
    """A warning, a violation or an error in a reply."""

    @property
    def message(self) -> str: ...


def note(tone: Tone, line: object) -> Notes:
    return Notes(tone, [line])


def messages(findings: Iterable[HasMessage], tone: Tone = "warn") -> Notes:
    """Leaves out the warning that a service is behind, which the page gives once, at its top."""
    return Notes(tone, [finding.message for finding in findings if getattr(finding, "code", None) != "behind"])


def refusal_notes(problem: Problem) -> Notes:
    """Shows each violation, or the problem's detail if it has none."""
    if not problem.body.violations:
        return note("bad", problem.body.detail)
    # A form for one bid sends it as a list of one, which the person who filled the form in never saw.
    return Notes("bad", [re.sub(r"^bids\[0\][.:] ?", "", violation.message) for violation in problem.body.violations])


@dataclass(frozen=True)
class Figure:
    label: str
    value: object
    unit: str = ""
    note: object = ""


@dataclass(frozen=True)
class Figures(Block):
    """A row of headline numbers."""

    figures: Sequence[Figure]
    kind = "figures"


@dataclass(frozen=True)
class LabeledValues(Block):
    """A card of labeled values. A label whose value is empty is left out."""

    title: str
    pairs: Mapping[str, object]
    buttons: Sequence[object] = ()
    kind = "facts"


@dataclass(frozen=True)
class Text(Block):
    """A card of preformatted text."""

    title: str
    text: str
    kind = "text"


@dataclass(frozen=True)
class SideBySide(Block):
    """Blocks that stand side by side where the screen has room, and are stacked where it has not."""

    blocks: Sequence[Block | None]
    kind = "side_by_side"
