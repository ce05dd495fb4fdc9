"""Working out what the rows and columns of a table are, from its first lines."""
