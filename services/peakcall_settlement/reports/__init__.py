"""Statements as files, and added up by season."""
