"""Requests for sealed proposals, whose winners get contracts of several seasons."""
