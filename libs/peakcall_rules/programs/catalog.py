"""The programs that are known by id: the bundled ones, and a utility's own folder of program files."""

from collections.abc import Collection, Iterable, Iterator
from functools import cache
from pathlib import Path

from peakcall_core.findings import InputError, quoted
from peakcall_rules.basics.documents import Location, read_document
from peakcall_rules.basics.fields import did_you_mean
from peakcall_rules.programs.program import Program, parse_program

BUNDLED = Path(__file__).parent
_SUFFIXES = (".yaml", ".yml")


@cache
def _bundled() -> dict[str, Program]:
    return _read_folder(BUNDLED)


def _read_folder(folder: Path, others: Collection[str] = ()) -> dict[str, Program]:
    if not folder.is_dir():
        raise InputError(f"{folder}: there is no such folder of program files.")
    return _read_files([path for path in sorted(folder.iterdir()) if path.suffix.lower() in _SUFFIXES], others)


def _read_files(paths: Iterable[Path], others: Collection[str]) -> dict[str, Program]:
    """Read program files. A file may refer to any program in `paths` or in `others`."""
    read = [(document, parse_program(document)) for document in map(read_document, paths)]
    programs: dict[str, Program] = {}
    for document, program in read:
        if programs.setdefault(program.id, program) is not program:
            raise document.error(["id"], f"another file also defines {program.id}.")
    known = {*programs, *others}
    for document, program in read:
        for n, (_, terms) in enumerate(program.dated_terms):
            for location, name in terms.programs_named():
                if name not in known:
                    place: Location = ["changes", n - 1, "terms"] if n else ["terms"]
                    raise document.error(
                        [*place, *location], f"there is no program {name}. {did_you_mean(name, known)}"
                    )
    return programs


class Catalog:
    def __init__(self, folder: Path | None = None) -> None:
        """A file in `folder` replaces the bundled program with the same id."""
        self._programs = _bundled() | (_read_folder(folder, _bundled()) if folder else {})

    def __iter__(self) -> Iterator[Program]:
        return iter(self._programs.values())

    def __getitem__(self, program_id: str) -> Program:
        if program_id not in self._programs:
            message = f"there is no program {quoted(program_id)}. {did_you_mean(program_id, self._programs)}"
            raise InputError(message, "unknown_program")
        return self._programs[program_id]

    def resolve(self, reference: str, base: Path = Path()) -> Program:
        """Find a program by its id or its file's path. Only callers who may read this machine's files may use this."""
        if reference not in self._programs and (reference.lower().endswith(_SUFFIXES) or "/" in reference):
            return self.check([base / reference])[0]
        return self[reference]

    def check(self, paths: Iterable[Path]) -> list[Program]:
        return list(_read_files(paths, self._programs).values())
