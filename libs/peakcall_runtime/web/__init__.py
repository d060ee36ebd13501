"""What every service's HTTP API shares: callers and roles, limits, paging, repeatable creates, and health."""
