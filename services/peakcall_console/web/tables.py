"""Tables, and their columns. The API searches, sorts and pages a list, so its length does not matter here.

Assign a list of columns to an annotated variable, as in `columns: Columns[Site] = [...]`, and mypy checks each
column's function. In a list that is returned directly, mypy can let a lambda's wrong attribute pass.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any, Generic, Protocol, TypeAlias, TypeVar
from zoneinfo import ZoneInfo

from peakcall_console.web import display
from peakcall_console.web.blocks import Block
from peakcall_console.web.visit import Visit
from peakcall_contracts.api.base import Page, Route

T = TypeVar("T")
T_contra = TypeVar("T_contra", contravariant=True)

_PAGE_ROWS = 50


@dataclass(frozen=True)
class Column(Generic[T_contra]):
    heading: str
    """The column of buttons has an empty heading."""
    value: Callable[[T_contra], object]
    sort: str = ""
    """The API's `sort` value for this column. Without one, the heading is not a link."""
    is_number: bool = False

    def cell(self, item: T_contra) -> object:
        value = self.value(item)
        return display.DASH if value in (None, "") and self.heading else value


Columns: TypeAlias = Sequence[Column[T] | None]
"""None stands for a column that this visitor is not shown."""


def number(heading: str, value: Callable[[T], object], sort: str = "") -> Column[T]:
    return Column(heading, value, sort, is_number=True)


def money(heading: str, amount: Callable[[T], str | None], sort: str = "") -> Column[T]:
    return number(heading, lambda item: display.money(amount(item)), sort)


def tenths(heading: str, value: Callable[[T], float | None], sort: str = "") -> Column[T]:
    return number(heading, lambda item: display.tenths(value(item)), sort)


def badge(heading: str, state: Callable[[T], str], sort: str = "") -> Column[T]:
    return Column(heading, lambda item: display.badge(state(item)), sort)


def titled(heading: str, code: Callable[[T], str], sort: str = "") -> Column[T]:
    return Column(heading, lambda item: display.title(code(item)), sort)


def id_link(heading: str, id: Callable[[T], str | None], collection: str, sort: str = "") -> Column[T]:
    return Column(heading, lambda item: display.id_link(id(item), collection), sort)


def moment(
    heading: str, at: Callable[[T], datetime | None], zone: ZoneInfo, sort: str = "", *, seconds: bool = False
) -> Column[T]:
    return Column(heading, lambda item: display.moment(at(item), zone, seconds=seconds), sort)


def buttons(buttons_of: Callable[[T], Iterable[object]]) -> Column[T]:
    def cell(item: T) -> str:
        offered = [button for button in buttons_of(item) if button]
        return display.joined(offered, " ") if offered else ""

    return Column("", cell)


class HasParticipant(Protocol):
    @property
    def participant(self) -> str | None: ...


class HasProgram(Protocol):
    @property
    def program(self) -> str: ...


def participant(visit: Visit, sort: str = "participant") -> Column[HasParticipant] | None:
    """A participant sees only its own records, and so is not shown this column."""
    if visit.participant:
        return None
    return id_link("Participant", lambda item: item.participant, "participants", sort)


def program(visit: Visit) -> Column[HasProgram]:
    return Column("Program", lambda item: visit.program_name(item.program), "program")


@dataclass(frozen=True)
class Paging:
    """Where a table stands in one of the API's lists."""

    prefix: str
    """Goes before `q`, `sort` and `cursor` in the page's address, to keep the lists of one page apart."""
    sort: str
    next_cursor: str | None


@dataclass(frozen=True)
class Table(Block):
    title: str
    columns: Sequence[Column[Any]]
    rows: Sequence[Sequence[object]]
    empty: object
    """What is shown in the place of rows when there are none."""
    buttons: Sequence[object] = ()
    total: Sequence[object] = ()
    paging: Paging | None = None
    kind = "table"


def table(
    title: str,
    items: Iterable[T],
    columns: Columns[T],
    empty: object = "",
    buttons: Sequence[object] = (),
    total: Sequence[object] = (),
) -> Table | None:
    """Shows items that are at hand. With no items and no `empty` text, there is no table."""
    shown = [column for column in columns if column]
    rows = [[column.cell(item) for column in shown] for item in items]
    has_unused_button_column = not shown[-1].heading and not any(row[-1] for row in rows)
    if has_unused_button_column:
        shown, rows = shown[:-1], [row[:-1] for row in rows]
    return Table(title, shown, rows, empty, buttons, total) if rows or empty else None


@dataclass(frozen=True)
class ListQuery:
    """The search, order and page that the visitor has chosen for one list."""

    prefix: str
    search: str
    sort: str
    cursor: str

    @classmethod
    def of(cls, visit: Visit, prefix: str = "", default_sort: str = "") -> "ListQuery":
        search, sort, cursor = (visit.query.get(prefix + name, "") for name in ("q", "sort", "cursor"))
        return cls(prefix, search, sort or default_sort, cursor)

    @property
    def parameters(self) -> dict[str, object]:
        return {"q": self.search, "sort": self.sort, "cursor": self.cursor, "limit": _PAGE_ROWS}


def paged_table(
    title: str, page: Page[T], query: ListQuery, columns: Columns[T], empty: object = "", buttons: Sequence[object] = ()
) -> Table | None:
    """Shows the page that `query` asked for, with the controls to search, sort and go on."""
    plain = table(title, page.items, columns, "Nothing matches that search." if query.search else empty, buttons)
    return replace(plain, paging=Paging(query.prefix, query.sort, page.next)) if plain else None


async def listing(
    visit: Visit,
    title: str,
    route: Route[Page[T]],
    columns: Columns[T],
    empty: object = "",
    *,
    ids: Sequence[object] = (),
    filters: Mapping[str, object] | None = None,
    prefix: str = "",
    sort: str = "",
    buttons: Sequence[object] = (),
) -> Table | None:
    """Fetches and shows one page of a list. `sort` holds until the visitor chooses another order."""
    query = ListQuery.of(visit, prefix, sort)
    page = await visit.api.get(route, *ids, **(filters or {}), **query.parameters)
    return paged_table(title, page, query, columns, empty, buttons)
