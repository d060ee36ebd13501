"""Programs, which every client may read and none may write."""

from peakcall_runtime.problems import Problem, not_found
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_vtn.oadr3.bodies import Label
from peakcall_vtn.oadr3.lookups import find_program
from peakcall_vtn.oadr3.routing import CurrentClient, SkipAndLimit, Targets, guarded_router
from peakcall_vtn.oadr3.views import Json, program_view, ven_name

router = guarded_router()


@router.get("/programs")
async def list_programs(
    runtime: CurrentRuntime, client: CurrentClient, page: SkipAndLimit, targets: Targets
) -> list[Json]:
    """A program is for every VEN, so a filter on a VEN's own name lets every program through."""
    names_the_caller = client.ven is not None and not targets.isdisjoint({client.id, ven_name(client.ven)})
    programs = list(runtime.programs)
    if targets and not names_the_caller:
        programs = [program for program in programs if targets & {program.id, program.name}]
    return [program_view(program, client.version) for program in page.of(programs)]


@router.get("/programs/{id}")
async def get_program(id: Label, runtime: CurrentRuntime, client: CurrentClient) -> Json:
    async with runtime.transaction() as tx:
        if (program := find_program(tx, id)) is None:
            raise not_found("program", id)
    return program_view(program, client.version)


@router.post("/programs")
@router.api_route("/programs/{id}", methods=["PUT", "DELETE"])
async def refuse_program() -> None:
    raise Problem(403, "forbidden", "Programs are the utility's rule files, and cannot be written here.")
