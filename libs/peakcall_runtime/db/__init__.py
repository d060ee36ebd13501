"""A service's PostgreSQL schema: connections, typed records, transactions, and the clock that a transaction reads."""
