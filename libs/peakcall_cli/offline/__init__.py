"""The work of the longer commands that need no server, from their arguments to their results."""
