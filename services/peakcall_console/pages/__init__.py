"""The pages, grouped by what a user does. Each page asks the public API with its visitor's own token."""
