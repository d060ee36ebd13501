"""A wholesale market. A resource qualifies, nominates its kW for a month and bids, and its awards become events."""
