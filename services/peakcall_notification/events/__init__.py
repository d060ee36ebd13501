"""The life of an event. `states.py` has every state and transition in one table.

A request comes in through `api.py` or `handlers.py`. `calls.py` calls an event, and `changes.py` changes one. Both
ask `audience.py` whom the event is for, and end in `revisions.py`, which publishes the result and queues its notices.
"""
