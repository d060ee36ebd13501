import asyncio

import httpx
import pytest
from fastapi import FastAPI

from peakcall_console.directory import ServiceDirectory
from peakcall_console.openapi import merge
from peakcall_runtime.problems import Problem


def after_an_upgrade(remembered_seconds):
    """Which service the console gives for a route that came after it had learned the others."""
    old, new = FastAPI(title="registry"), FastAPI(title="registry")
    new.add_api_route("/added/{id}", lambda id: id)
    transport = httpx.ASGITransport(old)

    async def run():
        async with httpx.AsyncClient(transport=transport) as client:
            directory = ServiceDirectory(client, {"registry": "http://127.0.0.1"}, remembered_seconds)
            await directory.learn()
            transport.app = new
            return await directory.service_for("GET", "/added/1")

    return asyncio.run(run())


def test_the_console_finds_a_route_that_an_upgrade_added():
    assert after_an_upgrade(0) == "registry"


def test_unknown_routes_do_not_each_make_the_console_ask_again():
    with pytest.raises(Problem, match="no such route"):
        after_an_upgrade(60)


def test_schemas_of_one_name_are_kept_apart():
    def service(path, kind):
        schemas = {"Page": {"items": {"$ref": "#/components/schemas/Offer"}}, "Offer": {"type": kind}}
        operation = {"tags": [], "$ref": "#/components/schemas/Page"}
        return {"paths": {path: {"get": operation}}, "components": {"schemas": schemas}}

    merged = merge({"vtn": service("/a", "string"), "market": service("/b", "number")})
    schemas = merged["components"]["schemas"]

    def follow(node):
        return schemas[node["$ref"].rpartition("/")[2]]

    assert [follow(follow(path["get"])["items"])["type"] for path in merged["paths"].values()] == ["string", "number"]
