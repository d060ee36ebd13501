"""Published prices. They price the awards, and clear the bids of resources that are outside the market."""
