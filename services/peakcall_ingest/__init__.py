"""Takes in meter files and telemetry, and publishes them as validated, versioned readings.

A file arrives in `uploads/`, `mappings/` says which site each of its meters belongs to, and `readings/` stores them.
"""
