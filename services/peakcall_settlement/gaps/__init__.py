"""The missing readings that keep sites from being measured, and the estimates that can fill them."""
