"""Which statements are behind their inputs: what each change can reach, the marks on those, and waiting for them."""
