"""This service's checks of whether a notice would get through, and test messages that prove it."""
