"""The front door, and a service that takes a request and then needs three times the front door's patience for it."""

import asyncio

import httpx
import pytest
from fastapi import FastAPI

from peakcall_console import pulse
from peakcall_console.directory import ServiceDirectory
from peakcall_runtime.problems import Problem

TICK = 0.005


@pytest.mark.parametrize(
    ("method", "path", "falls_silent", "expected"),
    [
        ("POST", "/events", False, 200),
        ("POST", "/events", True, (503, "unknown")),
        ("GET", "/sites", True, (503, None)),
        ("POST", "/application-batches/b/approve", True, 200),
    ],
)
def test_only_silence_ends_a_slow_request_and_never_a_large_change(monkeypatch, method, path, falls_silent, expected):
    monkeypatch.setattr(pulse, "TICK_SECONDS", TICK)
    service, answering = FastAPI(), asyncio.Event()
    answering.set()

    @service.get("/livez")
    async def show_life():
        await answering.wait()

    @service.api_route(f"/api/v1{path}", methods=[method])
    async def work():
        if falls_silent:
            answering.clear()
        for _ in range(90):
            await asyncio.sleep(TICK)

    async def ask():
        async with httpx.AsyncClient(transport=httpx.ASGITransport(service)) as client:
            directory = ServiceDirectory(client, {"one": "http://one.test"})
            try:
                reply = await directory.send("one", client.build_request(method, f"http://one.test/api/v1{path}"))
            except Problem as problem:
                return problem.status_code, getattr(problem.body, "outcome", None)
            return reply.status_code

    assert asyncio.run(ask()) == expected
