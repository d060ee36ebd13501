"""Where readings become money: measure the events that have changed, settle, and store each new figure."""
