"""The variance test, which sizes a sample of homes. The registry asks for it, and the readings are here."""
