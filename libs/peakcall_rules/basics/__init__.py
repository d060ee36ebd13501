"""What every other folder builds on: value types, YAML documents, money, calendars, and wording for messages."""
