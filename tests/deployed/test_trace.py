import json
import secrets

from pydantic_core import to_jsonable_python

from peakcall_cli.client import wait_until
from peakcall_contracts.topics import DELIVERIES, EVENTS, RESULTS
from peakcall_runtime.observability.tracing import trace_id
from tests.support.inputs.load import csv
from tests.support.running import bus
from tests.support.running.receiver import Receiver
from tests.support.running.spans import spans_of
from tests.support.running.stacks import new_stack
from tests.support.scenes.world import World

TRACE, SPAN = "4bf92f3577b34da6a3ce929d0e0e4736", "00f067aa0ba902b7"


def traces(world, topic, key):
    return [
        dict(each.headers)["ce_traceparent"].decode().split("-")[1] for each in bus.records(world.stack, topic, key)
    ]


def logged(world, service, trace):
    lines = (world.stack.folder / "logs" / f"{service}.log").read_text().splitlines()
    return [json.loads(line) for line in lines if f'"trace_id": "{trace}"' in line]


def test_one_trace_id_runs_from_the_call_to_the_statement(world):
    enrolled, trace, event = world.enroll("a"), secrets.token_hex(16), world.id("e")
    headers = {"traceparent": f"00-{trace}-{SPAN}-01"}
    reply = world.api.http.post("/events", json=to_jsonable_python(world.event()), headers=headers).raise_for_status()
    version, same, span, flags = reply.headers["traceparent"].split("-")
    assert (version, same, span != SPAN, flags) == ("00", trace, True, "01")
    confirmation = world.api.http.post(f"/events/{event}/confirm", json={}).raise_for_status()
    assert set(wait_until("a delivery", lambda: traces(world, DELIVERIES, event))) == {trace}
    world.api.advance_to(world.at("18:00"))
    world.api.upload("a.csv", csv(world.readings(enrolled.site, 100)))

    assert world.statement(enrolled.enrollment)["trace_ids"] == {event: trace}
    assert traces(world, EVENTS, event) == [trace, trace]
    wait_until("the result", lambda: trace in traces(world, RESULTS, enrolled.enrollment))
    causes = [each["request_trace_id"] for each in logged(world, "notification", trace) if "change" in each]
    assert causes == [trace, confirmation.headers["traceparent"].split("-")[1]]
    assert logged(world, "settlement", trace)[-1]["statement_id"] == world.statement(enrolled.enrollment)["id"]


def test_a_refusal_names_its_trace_too(world):
    for origin in (world.stack.url, world.stack.vtn_origin):
        reply = world.web.get(f"{origin}/api/v1/vens", headers={"traceparent": f"00-{TRACE}-{SPAN}-00"})
        assert (reply.status_code, trace_id(reply.headers["traceparent"])) == (401, TRACE)


def test_each_service_exports_its_spans_by_the_time_it_stops(tmp_path, monkeypatch):
    with Receiver() as collector:
        monkeypatch.setenv("OTEL_EXPORTER_OTLP_ENDPOINT", collector.url)
        options = ["--sandbox", "--clock", "2036-01-01T00:00:00Z"]
        with new_stack(tmp_path, options) as stack, World(stack, 2036) as world:
            world.enroll("a")
            reply = world.api.http.post("/events", json=to_jsonable_python(world.event())).raise_for_status()
            world.api.get(f"/events/{world.id('e')}/acknowledgements")
    trace = trace_id(reply.headers["traceparent"])
    spans = {(service, span.name): span for service, span in spans_of(collector) if span.trace_id.hex() == trace}
    front_door, call = spans["console", "POST /{path:path}"], spans["notification", "POST /api/v1/events"]
    assert call.parent_span_id == front_door.span_id
    assert ("acknowledgement", "process peakcall.v1.EventRevised") in spans
    assert not any(stack.token.encode() in post.body for post in collector.requests)
