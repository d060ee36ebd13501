"""The rules for small customers: strata, samples and thermostats."""
