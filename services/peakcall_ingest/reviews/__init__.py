"""The readings and meters that wait for a person to decide on them."""
