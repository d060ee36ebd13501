"""The acknowledgement service tracks who was told of an event, who answered, and who is overdue."""
