"""Statements, from a season's totals down to one site's baseline, and their steps to an invoice."""
