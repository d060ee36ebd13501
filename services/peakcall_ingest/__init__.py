"""Meter files in; versioned readings out."""
