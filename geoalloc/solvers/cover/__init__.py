"""Service standards: the most demand within a reach, the fewest facilities, and the least reach."""
