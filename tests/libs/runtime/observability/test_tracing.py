import asyncio
import os
import subprocess
import sys
import time
from threading import Event

import httpx
import pytest
from fastapi import APIRouter

from peakcall_runtime.observability.tracing import start_export, stop_export, trace_id, traceparent, tracing
from peakcall_runtime.web.http import new_http_app
from tests.support.running.receiver import Receiver
from tests.support.running.spans import attributes, spans_of

TRACE, SPAN = "4bf92f3577b34da6a3ce929d0e0e4736", "00f067aa0ba902b7"


@pytest.fixture
def collector(monkeypatch):
    for name in [name for name in os.environ if name.startswith("OTEL_")]:
        monkeypatch.delenv(name)
    with Receiver() as receiver:
        monkeypatch.setenv("OTEL_EXPORTER_OTLP_ENDPOINT", receiver.url)
        yield receiver
        stop_export()


@pytest.fixture(params=["not exported", "exported"])
def with_and_without_export(request, collector):
    if request.param == "exported":
        start_export("registry")


def exported(collector):
    stop_export()
    return spans_of(collector)


def get(path, **headers):
    app, router = new_http_app("registry"), APIRouter(prefix="/answer")

    @router.get("/{token}")
    async def answer(token: str):
        if token.startswith("bad"):
            raise RuntimeError(token)

    app.include_router(router)
    client = httpx.AsyncClient(transport=httpx.ASGITransport(app), base_url="http://registry.test")
    return asyncio.run(client.get(path, headers=headers))


@pytest.mark.usefixtures("with_and_without_export")
@pytest.mark.parametrize(
    ("parent", "goes_on"),
    [
        (f"00-{TRACE}-{SPAN}-01", True),
        (f"01-{TRACE}-{SPAN}-01-more", True),
        (f"00-{TRACE}-{SPAN}-01-more", False),
        (f"ff-{TRACE}-{SPAN}-01", False),
        (f"00-{TRACE}-{'0' * 16}-01", False),
        (f"00-{'0' * 32}-{SPAN}-01", False),
        (f"00-{TRACE.upper()}-{SPAN}-01", False),
    ],
)
def test_an_invalid_traceparent_begins_a_new_trace(parent, goes_on):
    with tracing(parent):
        assert (trace_id(traceparent()) == parent.split("-")[1].lower()) == goes_on


@pytest.mark.usefixtures("with_and_without_export")
@pytest.mark.parametrize(("given", "passed_on"), [("00", "00"), ("01", "01"), ("02", "00"), ("ff", "01")])
def test_only_the_sampled_flag_is_passed_on(given, passed_on):
    version, trace, span, flags = (
        get("/answer/a", traceparent=f"00-{TRACE}-{SPAN}-{given}").headers["traceparent"].split("-")
    )
    assert (version, trace, span != SPAN, flags) == ("00", TRACE, True, passed_on)


@pytest.mark.usefixtures("with_and_without_export")
def test_a_span_without_a_parent_leaves_the_trace_around_it_and_then_returns_to_it():
    with tracing(f"00-{TRACE}-{SPAN}-01"):
        outer = traceparent()
        with tracing(None):
            assert trace_id(traceparent()) not in (TRACE, None)
        assert traceparent() == outer
    assert traceparent() is None


def test_a_request_is_exported_under_its_callers_span_by_its_route(collector):
    start_export("acknowledgement")
    reply = get("/answer/a", traceparent=f"00-{TRACE}-{SPAN}-01")
    [(service, span)] = exported(collector)
    assert (collector.requests[0].path, service, span.name) == ("/v1/traces", "acknowledgement", "GET /answer/{token}")
    assert span.parent_span_id.hex() == SPAN
    assert reply.headers["traceparent"] == f"00-{TRACE}-{span.span_id.hex()}-01"
    assert attributes(span) == {
        "http.request.method": "GET",
        "http.route": "/answer/{token}",
        "http.response.status_code": 200,
    }


def test_no_span_holds_a_path_a_query_a_header_or_an_errors_message(collector):
    start_export("acknowledgement")
    for path in ("/answer/SECRET?code=SECRET", "/answer/badSECRET", "/unknown/SECRET"):
        get(path, authorization="Bearer SECRET", tracestate="key=SECRET")
    with pytest.raises(RuntimeError), tracing(None):
        raise RuntimeError("SECRET")
    errors = [attributes(span).get("error.type") for _, span in exported(collector)]
    assert errors == [None, "500", None, "RuntimeError"]
    assert not any(b"SECRET" in post.body for post in collector.requests)


@pytest.mark.parametrize(
    ("name", "value"),
    [("OTEL_EXPORTER_OTLP_ENDPOINT", ""), ("OTEL_SDK_DISABLED", "true"), ("OTEL_TRACES_EXPORTER", "none")],
)
def test_without_export_a_new_trace_has_an_id_and_is_not_sampled(collector, monkeypatch, name, value):
    monkeypatch.setenv(name, value)
    start_export("registry")
    with tracing(None) as span:
        assert not span.is_recording()
        assert traceparent().endswith("-00")
    assert exported(collector) == []


def test_the_exporter_is_not_imported_unless_it_is_used():
    program = (
        "import sys; from peakcall_runtime.observability.tracing import start_export; start_export('registry')\n"
        "assert not any(name.startswith('opentelemetry.exporter') for name in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", program], env={}, check=True)


def test_a_collector_that_hangs_does_not_hold_up_a_stop(collector):
    release = Event()
    collector.respond = lambda _: (200 if release.wait(30) else 500, "")
    start_export("registry")
    get("/answer/a")
    began = time.monotonic()
    stop_export()
    release.set()
    assert time.monotonic() - began < 5
