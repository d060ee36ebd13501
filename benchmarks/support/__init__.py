"""What several benchmarks share: generated data, and systems to measure."""
