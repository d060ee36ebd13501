"""The readings that VENs report, on their way to the ingest service."""
