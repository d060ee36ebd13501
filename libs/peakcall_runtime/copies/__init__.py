"""A service's copies of other services' records, and publishing its own records again."""
