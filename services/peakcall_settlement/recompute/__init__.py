"""Where readings become money: each stale enrollment is settled again, and a changed result is a new version."""
