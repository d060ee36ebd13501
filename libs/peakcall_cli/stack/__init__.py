"""Everything on one machine: an embedded database and broker, and a supervised process for each service."""

SERVICES = ("registry", "market", "notification", "vtn", "acknowledgement", "ingest", "settlement")
"""The services behind the console."""

READY_MESSAGE = "peakcall is ready"
"""The announcement of `peakcall up` begins with these words."""
