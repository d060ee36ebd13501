"""Traces, by OpenTelemetry. Between services and in the database, a trace travels as a W3C `traceparent`.

Spans are recorded only after `start_export` has found an OTLP endpoint. A span's name and attributes must never hold
a path, a query, a header, a body or an error's message, since any of those can be an answer link or a token.
"""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import version
from threading import Thread

from opentelemetry import context, trace
from opentelemetry.sdk.resources import Resource
from opentelemetry.sdk.trace import TracerProvider
from opentelemetry.sdk.trace.id_generator import RandomIdGenerator
from opentelemetry.trace import NonRecordingSpan, Span, SpanContext, SpanKind, StatusCode
from opentelemetry.trace.propagation.tracecontext import TraceContextTextMapPropagator

HEADER = "traceparent"
_MAX_HEADER_LENGTH = 512
"""The propagator logs a warning for each longer header, which would let any caller fill the log."""
_FLUSH_SECONDS = 2

_PROPAGATOR = TraceContextTextMapPropagator()
_IDS = RandomIdGenerator()

# The provider is not made OpenTelemetry's global one, since libraries would then add spans with whole URLs.
_provider: TracerProvider | None = None
_tracer: trace.Tracer | None = None


def traceparent() -> str | None:
    """The `traceparent` of the current span, or None outside any. Of the flags, only "sampled" is passed on."""
    span = trace.get_current_span().get_span_context()
    if not span.is_valid:
        return None
    return f"00-{span.trace_id:032x}-{span.span_id:016x}-{span.trace_flags.sampled:02x}"


def trace_id(traceparent: str | None) -> str | None:
    return traceparent.split("-")[1] if traceparent else None


@contextmanager
def tracing(parent: str | None, name: str = "resume trace", kind: SpanKind = SpanKind.INTERNAL) -> Iterator[Span]:
    """Runs a block as a new span under the traceparent `parent`. Without a valid parent, a new trace begins."""
    parent_context = _PROPAGATOR.extract({HEADER: parent[:_MAX_HEADER_LENGTH]} if parent else {})
    span = _tracer.start_span(name, parent_context, kind) if _tracer else _unrecorded_span(parent_context)
    token = context.attach(trace.set_span_in_context(span))
    try:
        yield span
    except Exception as error:
        mark_failed(span, type(error).__name__)
        raise
    finally:
        context.detach(token)
        span.end()


def mark_failed(span: Span, error_type: str) -> None:
    span.set_attribute("error.type", error_type)
    span.set_status(StatusCode.ERROR)


def start_export(service: str) -> None:
    """Sends this process's spans by OTLP over HTTP, if the standard OTEL_* variables name an endpoint."""
    global _provider, _tracer
    if not _is_export_wanted():
        return
    from opentelemetry.exporter.otlp.proto.http.trace_exporter import OTLPSpanExporter
    from opentelemetry.sdk.trace.export import BatchSpanProcessor

    identity = {"service.namespace": "peakcall", "service.name": service, "service.version": version("peakcall")}
    _provider = TracerProvider(resource=Resource.create(identity), shutdown_on_exit=False)
    _provider.add_span_processor(BatchSpanProcessor(OTLPSpanExporter()))
    _tracer = _provider.get_tracer("peakcall")


def stop_export() -> None:
    """Sends the spans that still wait. A collector that does not answer delays the stop by 2 s at most."""
    global _provider, _tracer
    if _provider:
        flush = Thread(target=_provider.shutdown, daemon=True)
        flush.start()
        flush.join(_FLUSH_SECONDS)
    _provider = _tracer = None


def _is_export_wanted() -> bool:
    def setting(name: str) -> str:
        return os.environ.get(name, "").strip().lower()

    if setting("OTEL_SDK_DISABLED") == "true" or setting("OTEL_TRACES_EXPORTER") == "none":
        return False
    return bool(setting("OTEL_EXPORTER_OTLP_ENDPOINT") or setting("OTEL_EXPORTER_OTLP_TRACES_ENDPOINT"))


def _unrecorded_span(parent_context: context.Context) -> Span:
    """Replies, logs and statements carry trace ids even where nothing is exported, so a span always has its ids."""
    parent = trace.get_current_span(parent_context).get_span_context()
    trace_number = parent.trace_id if parent.is_valid else _IDS.generate_trace_id()
    return NonRecordingSpan(SpanContext(trace_number, _IDS.generate_span_id(), False, parent.trace_flags))
