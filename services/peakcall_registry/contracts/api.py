"""Reading contracts."""

from peakcall_registry.contracts.store import Contract, contract_view
from peakcall_registry.tables import contracts
from peakcall_rules.basics.fields import Id
from peakcall_runtime.legacy.creates import find_own
from peakcall_runtime.legacy.paging import Browsing
from peakcall_runtime.web.auth import Reader
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.http import api_router
from peakcall_runtime.web.paging import Page

router = api_router("Contracts")


@router.get("/contracts")
async def list_contracts(runtime: CurrentRuntime, caller: Reader, paging: Browsing) -> Page[Contract]:
    async with runtime.transaction() as tx:
        rows, cursor = await paging.by("id", "participant", "program").fetch(
            tx, contracts.select().where(caller.own(contracts.c.participant)), contracts.c.id
        )
        return Page(items=[await contract_view(tx, row) for row in rows], next=cursor)


@router.get("/contracts/{id}")
async def get_contract(id: Id, runtime: CurrentRuntime, caller: Reader) -> Contract:
    async with runtime.transaction() as tx:
        return await contract_view(tx, await find_own(tx, caller, contracts, "contract", id))
