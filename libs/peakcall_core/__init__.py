"""What every other package uses: warnings, input errors, and the table of names that have moved."""
