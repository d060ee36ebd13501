"""`peakcall demo`: a sandbox, a few made-up aggregators, and one event from call to statement."""
