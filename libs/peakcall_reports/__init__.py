"""Results as documents. Pure: each takes a result as JSON values, and gives a file's bytes."""
