"""Low-rank recovery from corrupted entries."""
