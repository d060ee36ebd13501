"""What services say to each other: the messages, and the topics that carry them."""
