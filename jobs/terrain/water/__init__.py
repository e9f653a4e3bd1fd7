"""Lakes and rivers on the grid of a DTM."""
