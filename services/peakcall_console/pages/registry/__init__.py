"""Who takes part: participants, and their sites, enrollments, applications and VENs."""
