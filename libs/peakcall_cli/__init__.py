"""The `peakcall` command, the embedded stack and the demo. No other package knows every service."""
