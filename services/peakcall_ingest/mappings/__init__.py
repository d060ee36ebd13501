"""Which site each of a file's meters belongs to, and the readings that are held until that is known."""
