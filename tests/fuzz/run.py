"""Fuzz every parser of users' files, guided by coverage. It fails on anything but a result or a clear refusal.

Usage: RUNS SEED, or the path of a saved input to run again. The first byte of an input picks the parser, and the
second its options.
"""

import io
import random
import re
import sys
import tempfile
import warnings
import zipfile
from pathlib import Path
from zoneinfo import ZoneInfo

import atheris

with atheris.instrument_imports(include=["peakcall_meterdata", "peakcall_rules"]):
    from peakcall_core.findings import InputError
    from peakcall_meterdata.options import ReadOptions
    from peakcall_meterdata.reader import read_meter_file
    from peakcall_rules.basics.documents import parse_document
    from peakcall_rules.cases.case import read_case
    from peakcall_rules.enrollment.application import Application
    from peakcall_rules.enrollment.models import Bid
    from peakcall_rules.forms.reader import read_form
    from peakcall_rules.programs.catalog import Catalog
    from peakcall_rules.programs.program import parse_program
    from peakcall_rules.settlement.reconciliation.their_file import read_their_file

from tests.fuzz.seeds import seeds

SEEDS, CATALOG = seeds(), Catalog()
KINDS = list(SEEDS)
FOLDER = tempfile.TemporaryDirectory()
ZONE = "America/New_York"
FORMS = {"form": Application, "timed_form": Bid}
OPTIONS = [
    ReadOptions(ZONE),
    ReadOptions(ZONE, "kW", "end", "dmy"),
    ReadOptions(),
    ReadOptions(
        "Australia/Lord_Howe", "kWh", "start", decimal="comma", interval_minutes=15, clock="standard", site="a"
    ),
    ReadOptions(ZONE, "Wh", columns={"1": "meter", "2": "start", "3": "register"}, directions={"1": "export"}),
    ReadOptions(ZONE, "F"),
]
PIECES = re.compile(rb"[^\n,;<>\"]+|[\n,;<>\"]")
WORDS = sorted({word for files in SEEDS.values() for file in files if file.isascii() for word in PIECES.findall(file)})
WORDS += [b"", b"-1", b"0", b"1e308", b"nan", b"24:00", b"25", b"9" * 30, b"2100-12-31 23:59", b"{0}", "٣²é".encode()]
PARTS = {
    name: zipfile.ZipFile(io.BytesIO(SEEDS["workbook"][0])).read(name)
    for name in zipfile.ZipFile(io.BytesIO(SEEDS["workbook"][0])).namelist()
}
PARTS["docProps/core.xml"] = re.sub(rb"20\d\d-[\d:T-]+Z", b"2027-01-01T00:00:00Z", PARTS["docProps/core.xml"])


def as_workbook(data, choice):
    """A workbook with `data` as one of its parts, since a change to the zip itself only breaks its checksum."""
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        for name, part in (PARTS | {list(PARTS)[choice // len(OPTIONS) % len(PARTS)]: data}).items():
            archive.writestr(name, part)
    return content.getvalue()


def parse(data):
    kind, choice, content = KINDS[data[0] % len(KINDS)], data[1], data[2:]
    options = OPTIONS[choice % len(OPTIONS)]
    if kind == "their_file":
        read_their_file(content, options)
    elif kind in FORMS:
        filled = read_form(content, FORMS[kind], ZoneInfo(ZONE), options)
        assert filled.rows or filled.mistakes
        assert all(each.code and each.row and len(each.message.encode()) < 5000 for each in filled.mistakes)
    elif kind == "program":
        parse_program(parse_document(content, "program.yaml"))
    elif kind == "case":
        (Path(FOLDER.name) / "load.csv").touch()
        (path := Path(FOLDER.name) / "case.yaml").write_bytes(content)
        read_case(path, CATALOG)
    else:
        file = read_meter_file(
            as_workbook(content, choice) if kind == "workbook" else content, options, weather=options.unit == "F"
        )
        assert file.understood
        assert all(each.intervals > 0 and each.first_start < each.last_end for each in file.meters)


def attempt(data):
    try:
        if len(data) >= 2:
            parse(data)
    except InputError as refusal:
        if not (refusal.code and 10 < len(str(refusal).encode()) < 5000):
            raise AssertionError("the refusal is not a clear one") from refusal


def mutate(data, most, seed):
    """Change an input, half the time by whole cells, tags and lines, which blind changes seldom get right."""
    chance, pieces = random.Random(seed), PIECES.findall(data[2:])
    if chance.random() < 0.5 or not pieces:
        return atheris.Mutate(data, most)
    if chance.random() < 0.3:
        pieces = data[2:].splitlines(keepends=True)
    for _ in range(chance.randint(1, 3)):
        at = chance.randrange(len(pieces))
        pieces[at] = chance.choice([chance.choice(WORDS), chance.choice(pieces), pieces[at] * 2, b""])
    choice = data[1] + chance.choice([0, 0, 0, 1, 2]) & 255
    return (bytes([data[0], choice]) + b"".join(pieces))[:most]


def main(*arguments):
    warnings.simplefilter("error", RuntimeWarning)
    if len(arguments) == 1:
        return attempt(Path(arguments[0]).read_bytes())
    (corpus := Path(FOLDER.name) / "corpus").mkdir()
    for number, kind in enumerate(KINDS):
        files = (
            [(n * len(OPTIONS), part) for n, part in enumerate(PARTS.values())]
            if kind == "workbook"
            else [(0, each) for each in SEEDS[kind]]
        )
        for n, (choice, file) in enumerate(files):
            (corpus / f"{kind}-{n}").write_bytes(bytes([number, choice]) + file)
    limits = [f"-runs={arguments[0]}", f"-seed={arguments[1]}", "-max_len=12000", "-timeout=20", "-rss_limit_mb=1000"]
    atheris.Setup(
        [sys.argv[0], str(corpus), *limits, "-verbosity=0", "-print_final_stats=1"], attempt, custom_mutator=mutate
    )
    return atheris.Fuzz()


if __name__ == "__main__":
    main(*sys.argv[1:])
