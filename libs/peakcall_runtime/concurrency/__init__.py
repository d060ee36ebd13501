"""Starting, waking and ending background tasks."""
