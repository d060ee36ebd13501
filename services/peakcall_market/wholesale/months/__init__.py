"""A resource's month: the kW that it nominates, and its progress toward the month's bidding requirement."""
