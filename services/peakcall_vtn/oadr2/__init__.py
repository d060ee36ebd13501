"""OpenADR 2.0b: simple HTTP, pull. It writes strictly and reads leniently."""
