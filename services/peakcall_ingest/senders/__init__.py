"""A sender is whoever a file is from. Saved options and meter mappings belong to a sender."""
