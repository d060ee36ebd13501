"""Participants, the people who are told about their events, and their qualifications with utilities."""
