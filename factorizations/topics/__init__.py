"""Topics of raw counts and of text."""
