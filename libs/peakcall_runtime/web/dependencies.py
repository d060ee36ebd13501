"""How a route reaches the running service."""

from typing import Annotated

from fastapi import Depends, Request

from peakcall_runtime.service import Runtime


async def _runtime(request: Request) -> Runtime:
    runtime: Runtime = request.app.state.runtime
    return runtime


CurrentRuntime = Annotated[Runtime, Depends(_runtime)]
"""The type of a route's `runtime` parameter."""
