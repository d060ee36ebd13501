"""Sending to the outside: the queue's worker, callbacks to participants' servers, and signed links."""
