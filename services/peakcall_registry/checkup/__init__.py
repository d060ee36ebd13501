"""The registry's checks of the whole system: the database, its backups, and tokens."""
