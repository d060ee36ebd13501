"""The ways out: e-mail, SMS and voice, and webhooks. They know how to send a message, and nothing of events.

`policy.py` decides how much may leave when, by `limits.py`. `health.py` and `addresses.py` keep what came of it.
"""
