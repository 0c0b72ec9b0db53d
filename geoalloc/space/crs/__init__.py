"""Coordinate systems: the plane that a market is solved on, and the way there and back."""
