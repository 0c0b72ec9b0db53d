"""The search and the methods for demand at points."""
