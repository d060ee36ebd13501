"""A resource's hourly bids. A later bid for an hour replaces an earlier one, until that hour's bidding closes."""
