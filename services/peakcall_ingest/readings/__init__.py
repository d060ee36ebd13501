"""Each meter's days of readings: stored in versions, published, and read back as series."""
