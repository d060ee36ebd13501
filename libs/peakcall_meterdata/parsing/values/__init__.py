"""The values in cells: numbers, dates, times of day and time zones, as people and spreadsheets spell them."""
