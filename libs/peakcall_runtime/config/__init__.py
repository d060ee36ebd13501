"""Settings from the environment, and the TLS contexts that are made from them."""
