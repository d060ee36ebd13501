"""Checks that flag doubtful readings, and estimates for missing ones."""
