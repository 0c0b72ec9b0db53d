"""A plan in words and numbers."""
