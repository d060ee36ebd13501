"""The notification service: events and their notice rules, the notices that tell participants, and thermostats."""
