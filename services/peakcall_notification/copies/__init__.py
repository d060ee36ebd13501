"""This service's copies of the records of other services."""
