"""The `peakcall` command. It is the only code that knows every service."""
