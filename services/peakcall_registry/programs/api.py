"""Read the programs."""

from pydantic import BaseModel, Field

from peakcall_core.findings import InputError
from peakcall_rules.basics.fields import Id
from peakcall_rules.programs.program import Program
from peakcall_runtime.messaging.lag import OWN
from peakcall_runtime.problems import not_found
from peakcall_runtime.web.auth import Reader
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.http import api_router
from peakcall_runtime.web.paging import Page

router = api_router("Registry", when_behind=OWN)


class ProgramView(BaseModel):
    id: str
    name: str
    utility: str
    timezone: str
    version: str = Field(description="The version that statements name.")
    file: str = Field(description="The program's YAML.")


def _view(program: Program) -> ProgramView:
    return ProgramView(
        id=program.id,
        name=program.name,
        utility=program.utility,
        timezone=program.zone.key,
        version=program.version,
        file=program.text,
    )


@router.get("/programs")
async def list_programs(runtime: CurrentRuntime, _: Reader) -> Page[ProgramView]:
    return Page(items=[_view(program) for program in runtime.programs])


@router.get("/programs/{id}")
async def get_program(id: Id, runtime: CurrentRuntime, _: Reader) -> ProgramView:
    try:
        return _view(runtime.programs[id])
    except InputError:
        raise not_found("program", id) from None
