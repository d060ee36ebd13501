"""Performance and statements, kept current as events end and readings come."""
