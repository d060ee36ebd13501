"""Who can be reached, on which channel, and the way back for an address that has stopped."""
