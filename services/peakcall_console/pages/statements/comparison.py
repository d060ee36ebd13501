"""Two versions of a statement, side by side."""

import asyncio
from decimal import Decimal

from markupsafe import Markup
from starlette.responses import Response

from peakcall_console.pages.statements.details import TRAIL
from peakcall_console.web import cells
from peakcall_console.web.api import Item, url
from peakcall_console.web.routing import page_router
from peakcall_console.web.tables import Column, Table, table
from peakcall_console.web.visit import SignedIn

router = page_router()


def _side_by_side(
    title: str, heading: str, old: Item, new: Item, versions: tuple[int, int], *, is_money: bool
) -> Table | None:
    def shown(value: Decimal | None) -> str:
        return cells.NONE if value is None else cells.money(str(value)) if is_money else cells.tenths(float(value))

    def change(each: Item) -> str:
        step = new.get(each["name"], 0) - old.get(each["name"], 0)
        return Markup("<b>{}{}</b>").format("+" * (step > 0), shown(step)) if step else "Same"

    columns = [
        Column(heading, "name"),
        Column(f">Version {versions[0]}", lambda each: shown(old.get(each["name"]))),
        Column(f">Version {versions[1]}", lambda each: shown(new.get(each["name"]))),
        Column(">Change", change),
    ]
    return table(title, [{"name": name} for name in sorted(old | new, key=lambda name: name == "Total")], columns)


@router.get("/statements/{id}/comparison")
async def compare_versions(id: str, visit: SignedIn, old: int, new: int) -> Response:
    both = await asyncio.gather(
        *(visit.api.get("/statements/{}", id, version=each, sites=False) for each in (old, new))
    )
    changes = await visit.api.get("/statements/{}/changes", id, version=new, against=old)
    lines, reliefs = list[Item](), list[Item]()
    for each in both:
        lines.append({"Total": Decimal(each["total"])})
        for line in each["lines"]:
            name = cells.title(line["kind"])
            lines[-1][name] = lines[-1].get(name, 0) + Decimal(line["amount"])
        reliefs.append({event["id"]: Decimal(str(event["performance_kw"])) for event in each["events"]})
    return visit.page(
        f"Version {old} against version {new}",
        _side_by_side("Lines", "Line", lines[0], lines[1], (old, new), is_money=True),
        _side_by_side("Relief, in kW", "Event", reliefs[0], reliefs[1], (old, new), is_money=False),
        table("What changed", changes["changes"][:200], [Column("Change", "message")], "No figure differs."),
        trail=[*TRAIL, (both[0]["enrollment"], url("/statements/{}", id))],
    )
