"""Keep each upload's readings as they came, and publish what counts."""
