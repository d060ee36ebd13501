"""The CPU time that tracing adds to one message: open a span under a traceparent, and write its own.

python -m benchmarks.tracing
"""

import os
import threading
import time
from http.server import BaseHTTPRequestHandler, HTTPServer

from peakcall_runtime.observability.tracing import start_export, stop_export, traceparent, tracing

PARENT = "00-4bf92f3577b34da6a3ce929d0e0e4736-00f067aa0ba902b7-01"
SPANS = 2_000
"""Fewer than the exporter's queue holds, so that none is dropped."""
ROUNDS = 5


class Collector(BaseHTTPRequestHandler):
    def do_POST(self) -> None:
        self.rfile.read(int(self.headers["content-length"]))
        self.send_response(200)
        self.end_headers()

    def log_message(self, *_: object) -> None:
        pass


def microseconds_per_span() -> float:
    """The time includes the exporter's thread, which encodes and sends the spans."""
    start_export("benchmark")
    began = time.process_time()
    for _ in range(SPANS):
        with tracing(PARENT):
            traceparent()
    stop_export()
    return (time.process_time() - began) / SPANS * 1e6


def main() -> None:
    for name in [name for name in os.environ if name.startswith("OTEL_")]:
        del os.environ[name]
    print(f"Not exported: {min(microseconds_per_span() for _ in range(ROUNDS)):.0f} µs a span")
    with HTTPServer(("127.0.0.1", 0), Collector) as collector:
        threading.Thread(target=collector.serve_forever, daemon=True).start()
        os.environ["OTEL_EXPORTER_OTLP_ENDPOINT"] = f"http://127.0.0.1:{collector.server_port}"
        print(f"Exported: {min(microseconds_per_span() for _ in range(ROUNDS)):.0f} µs a span")
        collector.shutdown()


if __name__ == "__main__":
    main()
