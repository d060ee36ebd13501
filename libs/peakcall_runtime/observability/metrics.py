"""Metrics in Prometheus's text format, with each sample labeled by its service."""

from collections.abc import Iterable, Mapping

from prometheus_client import CollectorRegistry, Metric, generate_latest
from prometheus_client.registry import Collector
from starlette.responses import Response

_MEDIA_TYPE = "text/plain; version=0.0.4; charset=utf-8"


class _MergedCollector(Collector):
    """Merges the services' metrics, since the text format wants all of a metric's samples together."""

    def __init__(self, by_service: Mapping[str, Iterable[Metric]]) -> None:
        self._by_service = by_service

    def collect(self) -> Iterable[Metric]:
        merged: dict[str, Metric] = {}
        for service, metrics in self._by_service.items():
            for metric in metrics:
                family = merged.setdefault(metric.name, Metric(metric.name, metric.documentation, metric.type))
                for sample in metric.samples:
                    if not sample.name.endswith("_created"):
                        family.add_sample(sample.name, {**sample.labels, "service": service}, sample.value)
        return merged.values()


def metrics_response(by_service: Mapping[str, Iterable[Metric]]) -> Response:
    registry = CollectorRegistry()
    registry.register(_MergedCollector(by_service))
    return Response(generate_latest(registry), media_type=_MEDIA_TYPE)
