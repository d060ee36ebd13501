"""This service's copies of the registry's records: participants, sites, assets, enrollments and contracts."""
