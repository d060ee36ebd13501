"""Tables that people fill in, with one row for each application, bid, award or price."""
