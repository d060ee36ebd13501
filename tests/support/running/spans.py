"""Read what a `Receiver` was sent as an OTLP collector."""

from opentelemetry.proto.collector.trace.v1.trace_service_pb2 import ExportTraceServiceRequest


def spans_of(collector):
    """Each span that has arrived, with its service's name."""
    return [
        (attributes(batch.resource)["service.name"], span)
        for post in collector.requests
        for batch in ExportTraceServiceRequest.FromString(post.body).resource_spans
        for scope in batch.scope_spans
        for span in scope.spans
    ]


def attributes(holder):
    return {entry.key: entry.value.string_value or entry.value.int_value for entry in holder.attributes}
