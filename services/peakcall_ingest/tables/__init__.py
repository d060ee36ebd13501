"""Ingest's tables as typed records, in one module for each feature."""
