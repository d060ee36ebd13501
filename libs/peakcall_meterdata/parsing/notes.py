"""The warnings of one read. Each warning is given once, however many rows or meters it concerns."""

from dataclasses import dataclass, field

from peakcall_core.findings import Finding, some_of, storable

_MOST_OF_A_CODE = 10


@dataclass
class _Note:
    names: list[str] = field(default_factory=list)
    name_count: int = 0
    count: int = 0
    first: str = ""
    last_name: str = ""


class Notes:
    def __init__(self) -> None:
        self._notes: dict[str, dict[str, _Note]] = {}

    def say(self, code: str, message: str) -> None:
        """Add a warning in fixed words."""
        self.about(code, message.replace("{", "{{").replace("}", "}}"))

    def about(self, code: str, template: str, name: str = "", count: int = 1, first: str = "") -> None:
        """Add to a warning that sums up.

        The template may hold `{names}`, the sum `{count}`, and the `{first}` example.
        """
        notes = self._notes.setdefault(code, {})
        if template in notes or len(notes) < _MOST_OF_A_CODE:
            note = notes.get(template) or notes.setdefault(template, _Note(first=first))
            note.count += count
            if name != note.last_name and name not in note.names:
                note.names = [*note.names, name][:5]
                note.name_count += 1
                note.last_name = name

    def findings(self) -> list[Finding]:
        return [
            Finding(
                code,
                storable(
                    template.format(
                        names=some_of(note.names, note.name_count), count=f"{note.count:,}", first=note.first
                    )
                ),
            )
            for code, notes in self._notes.items()
            for template, note in notes.items()
        ]
