"""The routes for reachability and for proof of notice."""

import asyncio
from typing import Annotated, Any, Literal

from fastapi import Query, Response

from peakcall_acknowledgement.events import require_visible_event, select_visible_recipients
from peakcall_acknowledgement.proofs.documents import load_proofs
from peakcall_acknowledgement.proofs.models import Proof, Reachability
from peakcall_acknowledgement.proofs.reachability import load_reachability, was_reached
from peakcall_acknowledgement.tables import RecipientRow
from peakcall_acknowledgement.told.history import load_history
from peakcall_reports.proof_pdf import proof_pdf
from peakcall_rules.basics.fields import Id
from peakcall_runtime.problems import not_found
from peakcall_runtime.web.auth import Reader
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.http import api_router, attachment
from peakcall_runtime.web.paging import Page, Paging

router = api_router("Acknowledgements")

_Format = Literal["json", "pdf"]
_OR_PDF: dict[int | str, dict[str, Any]] = {200: {"content": {"application/pdf": {}}}}


@router.get("/events/{id}/reachability")
async def list_reachability(
    id: Id,
    runtime: CurrentRuntime,
    caller: Reader,
    paging: Paging,
    reached: Annotated[
        bool | None, Query(description="False lists those whom it is not known to have reached.")
    ] = None,
) -> Page[Reachability]:
    """How each address fared with the event's latest news. A communication test tries every address."""
    query = select_visible_recipients(id, caller)
    async with runtime.transaction() as tx:
        history = await load_history(tx, await require_visible_event(tx, caller, id))
        if reached is not None:
            query = query.where(was_reached(history) if reached else ~was_reached(history))
        recipients, cursor = await paging.fetch(tx, query, RecipientRow.participant)
        return Page(items=await load_reachability(tx, history, recipients), next=cursor)


@router.get("/events/{id}/proofs", response_model=Page[Proof], responses=_OR_PDF)
async def list_proofs(
    id: Id, runtime: CurrentRuntime, caller: Reader, paging: Paging, format: _Format = "json"
) -> Page[Proof] | Response:
    """Proof of notice for each participant. A PDF holds one page of the list, and gives `next` as a header."""
    async with runtime.transaction() as tx:
        event = await require_visible_event(tx, caller, id)
        recipients, cursor = await paging.fetch(tx, select_visible_recipients(id, caller), RecipientRow.participant)
        proofs = await load_proofs(tx, event, recipients)
    if format == "json":
        return Page(items=proofs, next=cursor)
    response = await _as_pdf(id, proofs)
    if cursor:
        response.headers["Next-Cursor"] = cursor
    return response


@router.get("/events/{id}/proofs/{participant}", response_model=Proof, responses=_OR_PDF)
async def get_proof(
    id: Id, participant: Id, runtime: CurrentRuntime, caller: Reader, format: _Format = "json"
) -> Proof | Response:
    """The deadline, each attempt, the first delivery and answer, and whether the notice rule was met."""
    async with runtime.transaction() as tx:
        event = await require_visible_event(tx, caller, id)
        recipients = await tx.all(select_visible_recipients(id, caller).where(RecipientRow.participant == participant))
        proofs = await load_proofs(tx, event, recipients)
    if not proofs:
        raise not_found("participant in this event named", participant)
    return proofs[0] if format == "json" else await _as_pdf(f"{id}.{participant}", proofs)


async def _as_pdf(name: str, proofs: list[Proof]) -> Response:
    content = await asyncio.to_thread(proof_pdf, [proof.model_dump(mode="json") for proof in proofs])
    return attachment(f"{name}.proof.pdf", "application/pdf", content)
