"""From an event's revision to each contact: when a notice is due, what it says, its queue, and what came of it."""
