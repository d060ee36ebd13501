"""The front door checks that each address is answered by the service that it is meant for."""

import asyncio

import httpx
import pytest
from fastapi import FastAPI

from peakcall_console.app import create_app
from peakcall_console.web.console import ConsoleSettings


def service(name, released=False):
    """Version 0.1.0 gives its name only as the title of its OpenAPI document."""
    app = FastAPI(title=name)
    app.add_api_route("/readyz", lambda: {} if released else {"service": name}, include_in_schema=False)
    app.add_api_route(f"/api/v1/{name}", lambda: name)
    return app


@pytest.fixture
def network(monkeypatch):
    """The app that answers at each host name."""
    apps = {}

    async def deliver(_, request):
        if target := request.extensions.get("target"):
            request.url = request.url.copy_with(raw_path=target)
        return await httpx.ASGITransport(apps[request.url.host]).handle_async_request(request)

    monkeypatch.setattr(httpx.AsyncHTTPTransport, "handle_async_request", deliver)
    return apps


@pytest.fixture
def get(network):
    console = create_app(ConsoleSettings(service_urls={name: f"http://{name}.test" for name in ("registry", "ingest")}))
    client = httpx.AsyncClient(transport=httpx.ASGITransport(console), base_url="http://console.test")
    with asyncio.Runner() as runner:
        yield lambda path: runner.run(client.get(path))


@pytest.mark.parametrize("released", [False, True])
def test_the_right_services_are_ready(network, get, released):
    network |= {"registry.test": service("registry"), "ingest.test": service("ingest", released)}
    assert get("/readyz").status_code == 200
    assert get("/api/v1/ingest").json() == "ingest"


@pytest.mark.parametrize("released", [False, True])
def test_a_wrong_service_is_not_ready_and_is_named(network, get, released):
    network["registry.test"] = network["ingest.test"] = service("registry", released)
    readiness = get("/readyz")
    assert readiness.status_code == 503
    assert readiness.json()["services"]["ingest"] == {"ready": False, "answered_by": "registry"}
    assert readiness.json()["services"]["registry"]["ready"]


def test_the_routes_of_a_displaced_service_are_unavailable_and_not_unknown(network, get):
    network["registry.test"] = network["ingest.test"] = service("registry")
    refusal = get("/api/v1/ingest")
    assert refusal.status_code == 503
    assert "ingest (registry answers at its address)" in refusal.json()["detail"]


def test_a_service_that_is_displaced_later_is_noticed_and_so_is_its_return(network, get):
    network |= {"registry.test": service("registry"), "ingest.test": service("ingest")}
    assert get("/readyz").status_code == 200
    network["ingest.test"] = service("market")
    assert (get("/readyz").status_code, get("/api/v1/ingest").status_code) == (503, 503)
    network["ingest.test"] = service("ingest")
    assert (get("/readyz").status_code, get("/api/v1/ingest").status_code) == (200, 200)


def test_a_program_that_is_no_service_is_not_ready(network, get):
    stranger = FastAPI(openapi_url=None)
    stranger.add_api_route("/{path}", lambda path: ["hello"])
    network |= {"registry.test": service("registry"), "ingest.test": stranger}
    assert (get("/readyz").status_code, get("/api/v1/ingest").status_code) == (503, 503)
