"""What a bidder has won in a procurement or a competition. Accepting an offer signs all of its contracts."""
