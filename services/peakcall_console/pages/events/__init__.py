"""Calling an event, changing it, and following who was told and who answered."""
