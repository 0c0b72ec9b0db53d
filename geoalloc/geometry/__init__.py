"""Planar geometry on arrays in km: rings, clipping and faces."""
