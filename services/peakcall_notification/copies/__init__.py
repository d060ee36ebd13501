"""Handlers that keep this service's copies of other services' records: the registry's, and the state of VENs."""
