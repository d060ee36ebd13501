"""Rows that come as a filled-in file or as JSON. Either is taken whole, or refused with all of its mistakes."""

import asyncio
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar
from zoneinfo import ZoneInfo

from fastapi import UploadFile
from pydantic import Field
from pydantic_core import to_jsonable_python

from peakcall_meterdata.options import DateOrder, DecimalMark, ReadOptions
from peakcall_rules.basics.fields import Strict
from peakcall_rules.forms.reader import FilledForm, RowLocation, read_form
from peakcall_runtime.problems import refused

T = TypeVar("T", bound=Strict)


class DryRun(Strict):
    dry_run: bool = Field(False, description="Check it, and store nothing.")


class FilledFile(DryRun):
    file: UploadFile = Field(description="xlsx or CSV.")
    date_order: DateOrder | None = None
    decimal: DecimalMark | None = None
    encoding: str | None = None

    async def rows(
        self, model: type[T], zone: ZoneInfo, defaults: Callable[[str], Mapping[str, Any]] = lambda _: {}
    ) -> FilledForm[T]:
        options = ReadOptions(date_order=self.date_order, decimal=self.decimal, encoding=self.encoding)
        return await asyncio.to_thread(read_form, await self.file.read(), model, zone, options, defaults)


def form_from_json_items(name: str, items: Sequence[T]) -> FilledForm[T]:
    """Treat a JSON body's items as a form's rows. `name` is their key in the body, or empty if the body is one item."""
    return FilledForm([(RowLocation(item=f"{name}[{n}]" if name else ""), item) for n, item in enumerate(items)])


def refuse_mistakes(filled: FilledForm[Any], code: str) -> None:
    """The refusal's `errors` has each mistake's sheet, row and column."""
    if mistakes := sorted(filled.mistakes, key=lambda each: (each.sheet or "", each.row or 0)):
        raise refused(code, mistakes, errors=to_jsonable_python(mistakes))
