"""When participants must be told of an event, whether an event may be called now, and whether they were told in time."""
