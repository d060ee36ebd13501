"""Results as documents, and blank forms. The package is pure: it takes JSON values, and gives a file's bytes."""
