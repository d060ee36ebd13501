"""The untyped queries, until every service has typed records."""
