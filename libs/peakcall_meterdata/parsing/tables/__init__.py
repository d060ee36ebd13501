"""Understand a table: where it begins, what each column means, and the readings in its rows."""
