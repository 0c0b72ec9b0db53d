"""The search on a graph of travel times."""
