"""Statements: their versions, their way from provisional to final, exports, and reconciliation."""
