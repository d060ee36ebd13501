"""When participants must be told of an event, whether it may be called now, and whether they were told in time."""
