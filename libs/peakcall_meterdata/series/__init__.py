"""Readings once they are parsed: days of equal slots, and what is derived from them."""
