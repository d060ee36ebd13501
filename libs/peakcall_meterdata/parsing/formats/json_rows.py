"""JSON: a list of flat objects, alone or under one key. An object is a row, and its number stands for the line."""

import json
from collections.abc import Iterator
from typing import Any

from peakcall_core.findings import quoted
from peakcall_meterdata import limits
from peakcall_meterdata.errors import MeterFileError
from peakcall_meterdata.parsing.formats.sheets import RecordChunk, Sheet, number_text
from peakcall_meterdata.parsing.values.cells import Record

_MOST_KEYS = 100
_MOST_OBJECTS = 1_000_000


def json_sheet(chunks: Iterator[bytes]) -> Sheet:
    text = b""
    for chunk in chunks:
        text += chunk
        if len(text) > limits.JSON_BYTES or text.count(b"{") + text.count(b"[") > _MOST_OBJECTS:
            raise limits.too_large(f"the JSON is over {limits.JSON_BYTES >> 20} MiB or a million readings")
    try:
        document = json.loads(text)
    except json.JSONDecodeError as error:
        raise MeterFileError(
            "bad_json", f"this is not valid JSON: {error.msg}.", error.lineno, str(error.colno)
        ) from None
    except (RecursionError, ValueError):
        raise limits.too_large("the JSON is nested too deeply, or has a number of thousands of digits") from None
    shared = document if isinstance(document, dict) else {"readings": document}
    lists = [key for key, value in shared.items() if isinstance(value, list)]
    rows = shared.pop(lists[0]) if len(lists) == 1 else None
    if rows is None or not all(isinstance(row, dict) for row in rows):
        raise MeterFileError("bad_json", 'the JSON must hold one list of objects, like {"site", "start", "kwh"}.')
    keys = list(dict.fromkeys([*shared, *(key for row in rows for key in row)]))
    if len(keys) > _MOST_KEYS:
        raise limits.too_large(f"the objects have more than {_MOST_KEYS} different keys")

    def pieces() -> Iterator[RecordChunk]:
        header: list[Record] = [(0, [_text(key, 0, key) for key in keys])]
        yield RecordChunk(header)
        for first in range(0, len(rows), 5000):
            numbered = enumerate(rows[first : first + 5000], first + 1)
            yield RecordChunk(
                [(n, [_text(row.get(key, shared.get(key)), n, key) for key in keys]) for n, row in numbered]
            )

    return Sheet("json", pieces())


def _text(value: Any, line: int, key: str) -> str:
    if isinstance(value, dict | list):
        raise MeterFileError("bad_json", f"{quoted(key)} must be a plain value, and not a list or an object.", line)
    if value is None:
        return ""
    text = number_text(value) if isinstance(value, float) else str(value)
    return text.encode(errors="replace").decode()
