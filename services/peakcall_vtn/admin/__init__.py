"""VENs as operators and participants see and configure them, in peakcall's own API."""
