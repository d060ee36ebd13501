"""Meter files in, intervals out. Pure: no database, network or clock."""
