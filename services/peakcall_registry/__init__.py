"""Who takes part: participants, contacts, sites, enrollments and credentials."""
