"""Procurements, competitions and wholesale resources, with their bids and awards."""
