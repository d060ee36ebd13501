"""Turns readings into statements, and keeps the statements current as events end and readings come.

Messages are copied in `inputs/`. `recompute/` settles whatever they made stale, and `statements/` takes the results
from provisional to final. `ledger/` has their invoices, and every other amount that is owed or paid.
"""
