"""One JSON object for each log line, ours and the libraries' alike."""

import logging
import os
import sys

import structlog

from peakcall_runtime.observability.redaction import Redactor
from peakcall_runtime.observability.tracing import trace_id, traceparent


def _add_trace(_logger: object, _method: str, entry: structlog.typing.EventDict) -> structlog.typing.EventDict:
    current = trace_id(traceparent())
    return {**entry, "trace_id": current} if current else entry


def configure_logging(service: str) -> None:
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(configure_json_lines(service))
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)


def configure_json_lines(service: str) -> logging.Formatter:
    """Send our log entries through the standard library. Returns the formatter for whichever handler writes them."""
    shared: list[structlog.typing.Processor] = [
        structlog.stdlib.add_log_level,
        structlog.processors.TimeStamper(fmt="iso"),
        structlog.processors.format_exc_info,
        Redactor(os.environ),
        _add_trace,
        lambda _logger, _method, entry: {"service": service, **entry},
    ]
    structlog.configure(
        processors=[*shared, structlog.stdlib.ProcessorFormatter.wrap_for_formatter],
        logger_factory=structlog.stdlib.LoggerFactory(),
    )
    logging.getLogger("peakcall").setLevel(logging.INFO)
    # In an outage aiokafka logs every retry. The bus reports the outage once.
    logging.getLogger("aiokafka").setLevel(logging.CRITICAL)
    return structlog.stdlib.ProcessorFormatter(processor=structlog.processors.JSONRenderer(), foreign_pre_chain=shared)


log: structlog.stdlib.BoundLogger = structlog.get_logger("peakcall")
