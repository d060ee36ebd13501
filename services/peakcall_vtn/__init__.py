"""The OpenADR server, or virtual top node: it serves events to VENs and takes their answers."""
