"""An upload's way from its arrival to its readings: it is received, kept as it came, and then processed by a job."""
