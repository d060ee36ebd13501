"""Stored statements: their versions and evidence, their way from provisional to invoiced, and reconciliation."""
