"""The life of an event."""
