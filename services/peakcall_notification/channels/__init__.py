"""The ways out: e-mail, SMS and voice, and webhooks. They know how to send a message, and nothing of events."""
